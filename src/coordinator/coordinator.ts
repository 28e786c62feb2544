import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { causeOf } from '../config/errors.ts';
import type { Log } from '../config/log.ts';
import { VERSION } from '../config/schema.ts';
import { hashSecret, sameSecret, withStoreLogin } from '../config/secrets.ts';
import type { News } from '../frontier/batch.ts';
import { Frontier, type FrontierOptions } from '../frontier/frontier.ts';
import { type GivenUp, readGivenUp } from '../frontier/given-up.ts';
import type { Plan } from '../frontier/plan.ts';
import { hasPages, readStatus } from '../frontier/reading.ts';
import { clientIdOf, type Sender } from '../frontier/roster.ts';
import type { Database } from '../frontier/tables.ts';
import { type Caller, type CoordinatorApi, PROTOCOL_VERSION } from '../protocol/api.ts';
import type { Job, JobRequest, Status } from '../protocol/messages.ts';
import { narrowestScope } from '../web/scope.ts';
import { accountWith, OWNER } from './accounts.ts';
import { Colleagues } from './colleagues.ts';
import { checkAge, fleetApi } from './fleet.ts';
import { briefingOf } from './settings.ts';
import { steeringApi } from './steering.ts';
import { changesBetween } from './summary.ts';
import { Waiters } from './waiters.ts';

export interface CoordinatorOptions extends Omit<FrontierOptions, 'onNews'> {
  database: Database;
  log: Log;
}

const MAX_WAIT_MS = 5000;
const TICK_MS = 1000;
const STEERING_WAIT_MS = 2000;
/** Inside one process no other client could take a lease over, so a laptop may sleep through it. */
const LOCAL_LEASE_MS = 1e12;

/** Answers the protocol's methods from the frontier. */
export class Coordinator {
  readonly #options: CoordinatorOptions;
  readonly #frontier: Frontier;
  readonly #waiters: Waiters;
  #colleagues: Colleagues | undefined;
  #timer: NodeJS.Timeout | undefined;
  #wasAway = false;
  readonly #following = pLimit(1);
  #isSurveying = false;
  #hasSurveyed = false;
  #tickedAt = Date.now();
  #plan: Plan;

  private constructor(options: CoordinatorOptions, frontier: Frontier, waiters: Waiters) {
    this.#options = options;
    this.#frontier = frontier;
    this.#waiters = waiters;
    this.#plan = frontier.plan;
    this.#timer = setTimeout(() => void this.#tick().finally(() => this.#timer?.refresh()), TICK_MS);
  }

  static async open(options: CoordinatorOptions): Promise<Coordinator> {
    const { database, log } = options;
    const waiters = new Waiters(database);
    let frontier: Frontier | undefined;
    const onNews = (news: News): void => {
      waiters.tell(news);
      for (const warning of news.warnings) log.warn(warning);
      for (const notice of news.notices) log.info(notice);
      if (frontier) for (const stray of news.strays) log.warn(describeStray(stray, frontier.plan));
    };
    frontier = await Frontier.open(database, { ...options, onNews });
    if (frontier.plan.rules.steering.isPaused) log.warn('the crawl is paused; `dcrawl ctl resume` lets it go on');
    // A new strategy holds from the first job.
    await frontier.survey(false);
    return new Coordinator(options, frontier, waiters);
  }

  /** Makes this coordinator's address known to the clients of the others on its database. */
  async advertise(url: string, ownToken: string): Promise<void> {
    const { database, log } = this.#options;
    if (database.isShared) await (this.#colleagues = new Colleagues(database, url, ownToken, log)).refresh();
  }

  async authenticate(token: string, ownToken: string, address?: string): Promise<Caller | undefined> {
    const account = sameSecret(token, ownToken)
      ? { name: OWNER, role: 'operator' as const }
      : await accountWith(this.#options.database, hashSecret(token), 'rpc');
    return account && { role: account.role, api: this.apiFor(account.name, token, address) };
  }

  /** The methods as one account sees them. A client in this process has no token, and has the store at hand. */
  apiFor(account: string, token?: string, address?: string): CoordinatorApi {
    const frontier = this.#frontier;
    const { database } = this.#options;
    return {
      ...steeringApi(database, () =>
        Promise.race([this.#follow(), sleep(STEERING_WAIT_MS, undefined, { ref: false })]),
      ),
      ...fleetApi(database, () => frontier.plan),
      getJob: (request, signal) => this.#getJob({ account, address }, token, request, signal),
      sendAllData: async ({ client, reports }) => ({
        superseded: await frontier.report(clientIdOf(account, client), reports),
      }),
      cExit: async ({ client, reports }) => ({
        superseded: await frontier.report(clientIdOf(account, client), reports, true),
      }),
      isAlive: async ({ about } = {}) => {
        if (about) checkAge(about, frontier.plan.config.server);
        return { alive: true, version: VERSION, protocol: PROTOCOL_VERSION };
      },
      getStatus: () => this.getStatus(),
      checkLogin: async ({ user, passwordSha256 }) => ({
        valid: Boolean(await accountWith(this.#options.database, passwordSha256, user)),
      }),
    };
  }

  get plan(): Plan {
    return this.#frontier.plan;
  }

  /** False while the database takes no writes, as with a standby after a failover. */
  get canWrite(): boolean {
    return !this.#wasAway;
  }

  getStatus(): Promise<Status> {
    return readStatus(this.#options.database);
  }

  hasPages(): Promise<boolean> {
    return this.#options.database.read(async (tables) => hasPages(await tables.counts()));
  }

  givenUp(): Promise<GivenUp> {
    return this.#options.database.read(readGivenUp);
  }

  isFinished(): Promise<boolean> {
    return this.#frontier.isFinished();
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #getJob(sender: Sender, token: string | undefined, request: JobRequest, signal?: AbortSignal): Promise<Job> {
    const frontier = this.#frontier;
    if ((request.number ?? 1) === 1) checkAge(request.about ?? {}, frontier.plan.config.server);
    const deadline = performance.now() + Math.min(request.waitMs, MAX_WAIT_MS, frontier.plan.rules.leaseMs / 4);
    const waiter = this.#waiters.open(clientIdOf(sender.account, request.client), signal);
    try {
      for (let isFirst = true; ; isFirst = false) {
        const found = await frontier.assign(sender, request, { isFirst, isLast: performance.now() >= deadline });
        if (!found.isAnswer) {
          await waiter.wait(
            Math.min(Math.ceil(deadline - performance.now()), found.readyInMs ?? TICK_MS, TICK_MS),
            found.wantsHosts,
          );
          signal?.throwIfAborted();
          continue;
        }
        const { config, rules } = frontier.plan;
        const { settings, headersOf } = briefingOf(frontier.plan);
        return {
          leases: found.leases.map((lease) => ({ ...lease, headers: headersOf(lease.host) })),
          refills: found.refills,
          recalls: found.recalls,
          leaseMs: this.#options.isLocal ? LOCAL_LEASE_MS : rules.leaseMs,
          finished: found.finished,
          settings,
          delays: {
            usualMs: config.crawl.delay * 1000,
            byHost: config.crawl.hostDelays.map(([host, seconds]) => [host, seconds * 1000]),
          },
          store: token ? withStoreLogin(config.server.store, token, 'client') : null,
          coordinators: this.#colleagues?.urls ?? [],
        };
      }
    } finally {
      waiter.close();
    }
  }

  /** What fails is tried again at the next tick. */
  #follow(): Promise<void> {
    return this.#following(() => this.#frontier.follow()).catch(() => {});
  }

  /** It runs beside the crawl, and may take many ticks. */
  async #survey(): Promise<void> {
    if (this.#isSurveying) return;
    this.#isSurveying = true;
    this.#hasSurveyed = await this.#frontier.survey(!this.#hasSurveyed).then(
      () => true,
      () => false,
    );
    this.#isSurveying = false;
  }

  async #tick(): Promise<void> {
    const { log, isLocal } = this.#options;
    try {
      // A client calls at least four times in a lease, so a shorter stall cannot cost it one.
      const hasStalled = Date.now() - this.#tickedAt > TICK_MS + this.#frontier.plan.rules.leaseMs / 4;
      this.#tickedAt = Date.now();
      if (this.#wasAway && !isLocal) await this.#frontier.takeOverClients();
      else if (hasStalled && !isLocal) await this.#frontier.extendLeases();
      for (const { id, isRevoked } of await this.#frontier.expire()) {
        log.warn(`client ${id} ${isRevoked ? 'is revoked' : 'fell silent'}; its URLs are queued again`);
      }
      await this.#colleagues?.refresh();
      void this.#survey();
      if (this.#following.activeCount === 0) void this.#follow();
      for (const change of changesBetween(this.#plan, this.#frontier.plan)) log.info(change);
      this.#plan = this.#frontier.plan;
      if (this.#wasAway) log.info('the database is back');
      this.#wasAway = false;
    } catch (error) {
      if (!this.#wasAway && this.#timer) log.warn(`cannot write to the database (${causeOf(error)})`);
      this.#wasAway = true;
    }
  }
}

function describeStray({ url, reason }: News['strays'][number], { seeds, config }: Plan): string {
  if (reason !== 'out-of-scope') return `a seed leads to ${url}, which is skipped (${reason})`;
  const scope = narrowestScope(seeds, new URL(url));
  return `a seed redirects to ${url}, outside --scope ${config.crawl.scope}. Add that URL as a seed, or use --scope ${scope}.`;
}
