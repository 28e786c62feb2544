import { causeOf } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import { type Config, VERSION } from '../config/schema.ts';
import type { News } from '../frontier/batch.ts';
import { Frontier, type FrontierOptions, hasWork } from '../frontier/frontier.ts';
import { readStatus } from '../frontier/reading.ts';
import type { Database } from '../frontier/tables.ts';
import { type CoordinatorApi, PROTOCOL_VERSION } from '../protocol/api.ts';
import type { Health, Job, JobRequest, Lease, Receipt, Reports, Settings, Status } from '../protocol/messages.ts';
import { narrowestScope } from '../web/scope.ts';
import { headersByHost, settingsOf } from './settings.ts';
import { Waiters } from './waiters.ts';

export interface CoordinatorOptions extends Omit<FrontierOptions, 'onNews'> {
  database: Database;
  /** The store's URL with the clients' login. Null where the client has the store at hand. */
  store: string | null;
  log: Log;
}

const MAX_WAIT_MS = 5000;
const TICK_MS = 1000;
/** Inside one process no other client could take a lease over, so a laptop may sleep through it. */
const LOCAL_LEASE_MS = 1e12;

/** Answers the protocol's methods from the frontier. */
export class Coordinator implements CoordinatorApi {
  readonly #options: CoordinatorOptions;
  readonly #frontier: Frontier;
  readonly #waiters: Waiters;
  readonly #settings: Settings;
  readonly #headersOf: (host: string) => Lease['headers'];
  readonly #expiry: NodeJS.Timeout;

  private constructor(options: CoordinatorOptions, frontier: Frontier, waiters: Waiters) {
    this.#options = options;
    this.#frontier = frontier;
    this.#waiters = waiters;
    this.#settings = settingsOf(options.config);
    this.#headersOf = headersByHost(options.config, frontier.seeds);
    this.#expiry = setInterval(() => void this.#expire(), TICK_MS);
  }

  static async open(options: CoordinatorOptions): Promise<Coordinator> {
    const waiters = new Waiters();
    let seeds = options.seeds;
    const onNews = (news: News): void => {
      waiters.tell(news);
      for (const stray of news.strays) options.log.warn(describeStray(stray, seeds, options.config));
    };
    const frontier = await Frontier.open(options.database, { ...options, onNews });
    seeds = frontier.seeds;
    return new Coordinator(options, frontier, waiters);
  }

  async getJob(request: JobRequest, signal?: AbortSignal): Promise<Job> {
    const leaseMs = this.#options.isLocal ? LOCAL_LEASE_MS : this.#frontier.rules.leaseMs;
    const deadline = performance.now() + Math.min(request.waitMs, MAX_WAIT_MS, leaseMs / 4);
    const waiter = this.#waiters.open(request.client, signal);
    try {
      let assignment = await this.#frontier.assign(request, true);
      while (!hasWork(assignment) && !(assignment.finished && request.untilDone) && performance.now() < deadline) {
        await waiter.wait(Math.min(deadline - performance.now(), assignment.readyInMs ?? TICK_MS, TICK_MS));
        if (signal?.aborted) break;
        assignment = await this.#frontier.assign(request, false);
      }
      const { refills, recalls, finished } = assignment;
      const leases = assignment.leases.map((lease) => ({ ...lease, headers: this.#headersOf(lease.host) }));
      return { leases, refills, recalls, leaseMs, finished, settings: this.#settings, store: this.#options.store };
    } finally {
      waiter.close();
    }
  }

  async sendAllData({ client, reports }: Reports): Promise<Receipt> {
    return { superseded: await this.#frontier.report(client, reports) };
  }

  async cExit({ client, reports }: Reports): Promise<Receipt> {
    return { superseded: await this.#frontier.report(client, reports, true) };
  }

  async isAlive(): Promise<Health> {
    return { alive: true, version: VERSION, protocol: PROTOCOL_VERSION };
  }

  getStatus(): Promise<Status> {
    return readStatus(this.#options.database);
  }

  isFinished(): Promise<boolean> {
    return this.#frontier.isFinished();
  }

  close(): void {
    clearInterval(this.#expiry);
  }

  async #expire(): Promise<void> {
    const { log } = this.#options;
    try {
      for (const client of await this.#frontier.expire())
        log.warn(`client ${client} fell silent; its URLs are queued again`);
    } catch (error) {
      log.warn(`cannot write to the database (${causeOf(error)})`);
    }
  }
}

function describeStray({ url, reason }: News['strays'][number], seeds: readonly URL[], { crawl }: Config): string {
  if (reason !== 'out-of-scope') return `a seed leads to ${url}, which is skipped (${reason})`;
  const scope = narrowestScope(seeds, new URL(url));
  return `a seed redirects to ${url}, outside --scope ${crawl.scope}. Add that URL as a seed, or use --scope ${scope}.`;
}
