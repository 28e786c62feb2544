import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { hashSecret, sameSecret, withStoreLogin } from '../auth/secrets.ts';
import type { ConfigSnapshot } from '../frontier/config-snapshot.ts';
import type { Database } from '../frontier/db/database.ts';
import { Frontier, type FrontierOptions } from '../frontier/frontier.ts';
import { type GivenUp, readGivenUp } from '../frontier/queries/given-up.ts';
import { readKnownOrigins } from '../frontier/queries/known-origins.ts';
import { type CrawlProgress, readProgress } from '../frontier/queries/progress.ts';
import { hasPages, readStatus } from '../frontier/queries/status.ts';
import { makeClientId, type Sender } from '../frontier/scheduling/clients.ts';
import type { FrontierEvents } from '../frontier/transaction.ts';
import { type Caller, type CoreApi, PROTOCOL_VERSION } from '../protocol/api.ts';
import type { Job, JobRequest } from '../protocol/messages/jobs.ts';
import type { Status } from '../protocol/messages/status.ts';
import { describeError } from '../runtime/errors.ts';
import type { Log } from '../runtime/log.ts';
import type { RecentRate } from '../runtime/time-left.ts';
import { VERSION } from '../runtime/version.ts';
import { findAccount, OWNER } from './accounts.ts';
import { readAdvice } from './advice.ts';
import { clientSettingsFor } from './client-settings.ts';
import { checkClientVersion } from './client-version.ts';
import { createControlApi } from './control.ts';
import { changesBetween } from './log-messages.ts';
import { LongPolls } from './long-poll.ts';
import { Peers } from './peers.ts';

export interface CoordinatorOptions extends Omit<FrontierOptions, 'onEvents'> {
  database: Database;
  log: Log;
}

const MAX_WAIT_MS = 5000;
const TICK_MS = 1000;
const APPLY_WAIT_MS = 2000;
const REVIEW_RETRY_MS = 10_000;
/**
 * The lease time inside `dcrawl crawl`. No other client could take a lease over, so it never expires, even if a laptop
 * sleeps.
 */
const LOCAL_LEASE_MS = 1e12;

/** Answers the protocol's methods from the frontier, and does the frontier's housekeeping once a second. */
export class Coordinator {
  readonly #options: CoordinatorOptions;
  readonly #frontier: Frontier;
  readonly #longPolls: LongPolls;
  #peers: Peers | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isDatabaseDown = false;
  readonly #applying = pLimit(1);
  readonly #sweeping = pLimit(1);
  #isReprioritizing = false;
  #hasReprioritized = false;
  #reviewsMovesAt = 0;
  #tickedAt = Date.now();
  #lastLoggedSnapshot: ConfigSnapshot;

  private constructor(options: CoordinatorOptions, frontier: Frontier, longPolls: LongPolls) {
    this.#options = { ...options, seeds: [] };
    this.#frontier = frontier;
    this.#longPolls = longPolls;
    this.#lastLoggedSnapshot = frontier.snapshot;
    this.#timer = setTimeout(() => {
      void this.#tick().finally(() => this.#timer?.refresh());
    }, TICK_MS);
  }

  static async open(options: CoordinatorOptions): Promise<Coordinator> {
    const { database, log } = options;
    const longPolls = new LongPolls(database);

    const onEvents = (events: FrontierEvents): void => {
      longPolls.notify(events);
      for (const warning of events.warnings) log.warn(warning);
      for (const notice of events.notices) log.info(notice);
      for (const { url, reason } of events.skippedSeedRedirects)
        log.warn(`a seed leads to ${url}, which is skipped (${reason})`);
    };
    const frontier = await Frontier.open(database, { ...options, onEvents });
    if (frontier.snapshot.rules.controlState.isPaused)
      log.warn('the crawl is paused; `dcrawl ctl resume` lets it go on');
    // A new strategy holds from the first job.
    await frontier.reprioritize(false);
    return new Coordinator(options, frontier, longPolls);
  }

  /** Makes this coordinator's address known to the clients of the others on its database. */
  async advertise(url: string, ownToken: string): Promise<void> {
    const { database, log } = this.#options;
    if (database.isShared) await (this.#peers = new Peers(database, url, ownToken, log)).refresh();
  }

  async authenticate(token: string, ownToken: string, address?: string): Promise<Caller | undefined> {
    const account = sameSecret(token, ownToken)
      ? { name: OWNER, role: 'operator' as const }
      : await findAccount(this.#options.database, hashSecret(token), 'rpc');
    return account && { account: account.name, role: account.role, api: this.apiFor(account.name, token, address) };
  }

  /** Returns the methods as one account calls them. A client in this process has no token, and needs no store URL. */
  apiFor(account: string, token?: string, address?: string): CoreApi {
    const frontier = this.#frontier;
    const { database } = this.#options;
    return {
      ...createControlApi(
        database,
        () => Promise.race([this.#applyPendingChanges(), sleep(APPLY_WAIT_MS, undefined, { ref: false })]),
        () => frontier.snapshot.rules,
      ),

      getJob: (request, signal) => this.#getJob({ account, address }, token, request, signal),
      sendAllData: async ({ client, reports }) => ({
        superseded: await frontier.report(makeClientId(account, client), reports),
      }),
      cExit: async ({ client, reports }) => ({
        superseded: await frontier.report(makeClientId(account, client), reports, true),
      }),
      isAlive: async ({ about } = {}) => {
        if (about) checkClientVersion(about, frontier.snapshot);
        return { alive: true, version: VERSION, protocol: PROTOCOL_VERSION };
      },
      getStatus: () => this.getStatus(),
      checkLogin: async ({ user, passwordSha256 }) => ({
        valid: Boolean(await findAccount(this.#options.database, passwordSha256, user)),
      }),
    };
  }

  get snapshot(): ConfigSnapshot {
    return this.#frontier.snapshot;
  }

  /** False while the database takes no writes, as with a standby after a failover. */
  get canWrite(): boolean {
    return !this.#isDatabaseDown;
  }

  getStatus(): Promise<Status> {
    return readStatus(this.#options.database);
  }

  /** Returns how far the crawl is. `rate` remembers the earlier calls. */
  progress(rate: RecentRate): Promise<CrawlProgress> {
    return this.#options.database.read((tables) => readProgress(tables, this.snapshot.rules, rate));
  }

  hasPages(): Promise<boolean> {
    return this.#options.database.read(async (tables) => hasPages(await tables.counters.read()));
  }

  givenUp(): Promise<GivenUp> {
    return this.#options.database.read(readGivenUp);
  }

  /** Returns the lines of advice for the end of a run. */
  advice(): Promise<string[]> {
    return this.#options.database.read((tables) => readAdvice(tables, this.snapshot));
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
    if ((request.number ?? 1) === 1) checkClientVersion(request.about ?? {}, frontier.snapshot);
    const knownOrigins = request.number === 1 ? await this.#options.database.read(readKnownOrigins) : undefined;
    const deadline = performance.now() + Math.min(request.waitMs, MAX_WAIT_MS, frontier.snapshot.rules.leaseMs / 4);
    const longPoll = this.#longPolls.open(makeClientId(sender.account, request.client), signal);
    try {
      for (let isFirst = true; ; isFirst = false) {
        const found = await frontier.findWork(sender, request, { isFirst, isLast: performance.now() >= deadline });
        if (!found.isAnswer) {
          await longPoll.wait(
            Math.min(Math.ceil(deadline - performance.now()), found.readyInMs ?? TICK_MS, TICK_MS),
            found.wantsHosts,
          );
          signal?.throwIfAborted();
          continue;
        }
        const { config, rules } = frontier.snapshot;
        const { settings, headersFor } = clientSettingsFor(frontier.snapshot);
        return {
          leases: found.leases.map((lease) => ({ ...lease, headers: headersFor(lease) })),
          refills: found.refills,
          recalls: found.recalls,
          cookies: found.cookies,
          leaseMs: this.#options.isLocal ? LOCAL_LEASE_MS : rules.leaseMs,
          finished: found.finished,
          settings,
          delays: {
            usualMs: config.crawl.delay * 1000,
            byHost: config.crawl.hostDelays.map(([host, seconds]) => [host, seconds * 1000]),
          },
          store: token ? withStoreLogin(config.server.store, token, 'client') : null,
          coordinators: this.#peers?.urls ?? [],
          knownOrigins,
        };
      }
    } finally {
      longPoll.close();
    }
  }

  /** Applies pending control changes, one run at a time. What fails is tried again at the next tick. */
  #applyPendingChanges(): Promise<void> {
    return this.#applying(() => this.#frontier.applyPendingChanges()).catch(() => {});
  }

  /** Recomputes the priorities if that is due. It runs beside the crawl, and may take many ticks. */
  async #reprioritize(): Promise<void> {
    if (this.#isReprioritizing) return;
    this.#isReprioritizing = true;
    this.#hasReprioritized = await this.#frontier.reprioritize(!this.#hasReprioritized).then(
      () => true,
      () => false,
    );
    this.#isReprioritizing = false;
  }

  /** Each review reads all skipped URLs. With many seeds that move, it may take only a tenth of the time. */
  async #reviewMovedSeeds(): Promise<void> {
    const startedAt = performance.now();
    if (startedAt < this.#reviewsMovesAt) return;
    this.#reviewsMovesAt = Infinity;
    try {
      await this.#frontier.reviewMovedSeeds();
      this.#reviewsMovesAt = startedAt + 10 * (performance.now() - startedAt);
    } catch (error) {
      if (this.#timer && !this.#isDatabaseDown)
        this.#options.log.warn(`cannot review the skipped URLs (${describeError(error)})`);
      this.#reviewsMovesAt = performance.now() + REVIEW_RETRY_MS;
    }
  }

  async #tick(): Promise<void> {
    const { log, isLocal } = this.#options;
    try {
      // A client calls at least four times in a lease, so a shorter stall cannot cost it one.
      const hasStalled = Date.now() - this.#tickedAt > TICK_MS + this.#frontier.snapshot.rules.leaseMs / 4;
      this.#tickedAt = Date.now();
      if (this.#isDatabaseDown && !isLocal) await this.#frontier.takeOverClients();
      else if (hasStalled && !isLocal) await this.#frontier.extendLeases();
      for (const { id, barred } of await this.#frontier.expire())
        log.warn(`client ${id} ${barred ? `is ${barred}` : 'fell silent'}; its URLs are queued again`);
      await this.#peers?.refresh();
      if (this.#options.database.isShared && this.#sweeping.activeCount === 0)
        this.#sweeping(() => this.#frontier.emptyInbox()).catch(() => {});
      void this.#reprioritize();
      void this.#reviewMovedSeeds();
      if (this.#applying.activeCount === 0) void this.#applyPendingChanges();
      for (const change of changesBetween(this.#lastLoggedSnapshot, this.#frontier.snapshot)) log.info(change);
      this.#lastLoggedSnapshot = this.#frontier.snapshot;
      if (this.#isDatabaseDown) log.info('the database is back');
      this.#isDatabaseDown = false;
    } catch (error) {
      if (!this.#isDatabaseDown && this.#timer) log.warn(`cannot write to the database (${describeError(error)})`);
      this.#isDatabaseDown = true;
    }
  }
}
