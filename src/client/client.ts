import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/schema.ts';
import type { Fetcher } from '../plugins/api.ts';
import type { Named } from '../plugins/loader.ts';
import { RpcError } from '../protocol/api.ts';
import { backoffMs } from '../runtime/backoff.ts';
import { describeError } from '../runtime/errors.ts';
import { formatDuration } from '../runtime/format.ts';
import type { Log } from '../runtime/log.ts';
import { StoreOutage } from '../store/store.ts';
import type { Backends } from './backends.ts';
import { CoordinatorLink, isLeaseExpiry } from './coordinator-link.ts';
import type { PageCounts } from './lanes/lane.ts';
import type { LaneThreads } from './lanes/lane-group.ts';
import { readFileLimit, SocketBudget } from './limits/socket-budget.ts';
import { Throttle } from './limits/throttle.ts';
import { awaitWindow, formatTimeOfDay, isOpen } from './limits/time-window.ts';
import type { Network } from './net/address-policy.ts';
import type { NetworkMonitor } from './net/network-monitor.ts';
import { openNetwork } from './net/open-network.ts';
import { createSpool, removeSpool } from './output/spool.ts';
import { Uploader } from './output/uploader.ts';
import type { PageStep } from './page-step.ts';
import type { PageListener } from './pipeline.ts';
import type { WorkerPool } from './process/worker-pool.ts';
import { ClientSession, type SessionEnd } from './session.ts';

export interface ClientOptions {
  config: Config['client'];
  backends: Backends;
  workers: WorkerPool;
  laneThreads: LaneThreads;
  spool: string;
  log: Log;
  /** End when the crawl is finished, instead of waiting for more. */
  untilDone: boolean;
  /** Wait and start over after an error on this machine, such as a full disk, instead of throwing. */
  survivesErrors: boolean;
  fetchers: readonly Named<Fetcher>[];
  pageSteps: readonly PageStep[];
  onPage?: PageListener;
}

/** Works for a coordinator, one `ClientSession` after another. */
export class Client {
  readonly throttle: Throttle | undefined;
  readonly #options: ClientOptions;
  readonly #network: Network;
  readonly #monitor: NetworkMonitor;
  #session: ClientSession | undefined;
  readonly #fileLimit = readFileLimit();
  #earlier: PageCounts = { pages: 0, visits: 0 };
  #uploads = 0;

  constructor(options: ClientOptions) {
    const { bandwidth, connections } = options.config;
    this.throttle = bandwidth ? new Throttle(bandwidth) : undefined;
    this.#options = options;
    const { network, monitor } = openNetwork(options.config, options.survivesErrors, options.log);
    this.#monitor = monitor;
    const fileLimit = this.#fileLimit;
    const sockets = new SocketBudget(fileLimit, connections, options.workers.size);
    if (sockets.requests < connections)
      options.log.info(
        `The limit of ${fileLimit} open files allows ${sockets.requests} requests at once. \`ulimit -n\` raises it.`,
      );
    this.#network = { ...network, throttle: this.throttle, sockets };
  }

  /** Pages fetched and processed, though perhaps not yet stored. */
  get pages(): number {
    return this.#earlier.pages + (this.#session?.counts.pages ?? 0);
  }

  /** The URLs that have been tried, with or without a page as their result. */
  get visits(): number {
    return this.#earlier.visits + (this.#session?.counts.visits ?? 0);
  }

  /**
   * Crawls until the crawl is finished or `stop` aborts. On a stop it stores what it has fetched, and hands back the
   * rest.
   */
  async run(stop: AbortSignal): Promise<void> {
    const { log, spool, survivesErrors } = this.#options;
    try {
      await this.#releaseLastRun(stop);
      for (let errors = 0; !stop.aborted;) {
        const uploadsBefore = this.#uploads;
        const { cause, error } = await this.#workInWindow(stop);
        if (cause === 'finished') return;
        if (cause === 'expired')
          log.warn('the leases ran out while the coordinator did not hear from this client; starting over');
        if (cause === 'new-settings') log.info('the crawl settings have changed');
        if (cause !== 'error') continue;
        if (!survivesErrors || error instanceof RpcError) throw error;
        if (error instanceof StoreOutage) {
          await this.#awaitStore(error, stop);
          continue;
        }
        errors = this.#uploads > uploadsBefore ? 1 : errors + 1;
        const waitMs = backoffMs(errors, 300_000);
        log.warn(
          `cannot go on (${describeError(error)}). The URLs went back to the coordinator. Retrying in ${formatDuration(waitMs)}.`,
        );
        await sleep(waitMs, undefined, { signal: stop }).catch(() => {});
      }
    } finally {
      this.#network.dns.close();
      removeSpool(spool);
    }
  }

  /** Runs one session inside the daily time window. The end of the window ends the session as a stop would. */
  async #workInWindow(stop: AbortSignal): Promise<SessionEnd> {
    const {
      config: { window },
      log,
    } = this.#options;
    if (!window) return this.#work(stop);
    if (!isOpen(window, new Date())) log.info(`outside the window; waiting for ${formatTimeOfDay(window.from)}`);
    await awaitWindow(window, 'open', stop);
    const over = new AbortController();
    void awaitWindow(window, 'closed', AbortSignal.any([stop, over.signal])).then(() => over.abort());
    return this.#work(AbortSignal.any([stop, over.signal])).finally(() => over.abort());
  }

  async #work(stop: AbortSignal): Promise<SessionEnd> {
    const { config, backends, workers, log, untilDone } = this.#options;
    const coordinator = new CoordinatorLink(backends, this.#options.spool, config);
    let end: SessionEnd = { cause: 'stopped', isClean: true };
    let hasLeases = false;
    let renderer: Fetcher | undefined;
    try {
      createSpool(this.#options.spool);
      writeFileSync(this.#nameFile, coordinator.client);
      // Each session has its own folder, as the threads of the last one may still be writing.
      const spool = join(this.#options.spool, coordinator.client.slice(-8));
      mkdirSync(spool);
      const job = await coordinator.nextJob(
        { maxHosts: this.#monitor.hostsWanted(config.hosts), untilDone, networkTrouble: this.#monitor.trouble },
        stop,
      );
      hasLeases = true;
      const fetchers = [...this.#options.fetchers];
      if (job.settings.render.length > 0) {
        renderer = (await import('./render/renderer.ts')).createRenderer(job.settings, config.browser);
        await renderer.start?.({});
        fetchers.push({ name: 'the browser', part: renderer });
      }
      const uploader = new Uploader(job.store, backends.openStore(job.store, this.throttle), config.storeTime * 1000);
      this.#earlier = { pages: this.pages, visits: this.visits };
      this.#session = new ClientSession(job, {
        config,
        coordinator,
        workers,
        laneThreads: this.#options.laneThreads,
        fileLimit: this.#fileLimit,
        isService: this.#options.survivesErrors,
        network: this.#network,
        monitor: this.#monitor,
        spool,
        trustsCoordinator: backends.isTrusted,
        untilDone,
        log,
        uploader,
        fetchers,
        onPage: this.#options.onPage,
        pageSteps: this.#options.pageSteps,
      });
      end = await this.#session.run(job, stop).finally(() => {
        this.#uploads += uploader.uploads;
        return uploader.close();
      });
    } catch (error) {
      if (!stop.aborted)
        end = isLeaseExpiry(error) ? { cause: 'expired', isClean: true } : { cause: 'error', error, isClean: true };
    }
    if (!end.isClean && end.cause === 'stopped')
      log.warn('some fetched pages could not be stored in time; they will be fetched again');
    await coordinator.leave(AbortSignal.timeout(hasLeases ? 3000 : 200)).catch(() => {});
    await renderer?.stop?.();
    return end;
  }

  /** Waits for the store to come back. The wait has a limit, as the coordinator may name another store meanwhile. */
  async #awaitStore({ url }: StoreOutage, stop: AbortSignal): Promise<void> {
    const { backends, log, config } = this.#options;
    log.warn(
      'the store is still unreachable. The URLs went back to the coordinator, and this client waits for the store.',
    );
    const { store, retrier } = backends.openStore(url);
    const deadline = performance.now() + 12 * config.storeTime * 1000;
    await retrier.run(async () => performance.now() > deadline || store.check(), stop).catch(() => {});
    store.close();
  }

  /** Releases the leases of a run that was killed, so that its hosts need not wait for them to expire. */
  async #releaseLastRun(stop: AbortSignal): Promise<void> {
    if (!existsSync(this.#nameFile)) return;
    const { api, retrier } = this.#options.backends;
    const client = readFileSync(this.#nameFile, 'utf8');
    await retrier.run(() => api.cExit({ client, reports: [] }, stop), stop).catch(() => {});
  }

  get #nameFile(): string {
    return join(this.#options.spool, 'name');
  }
}
