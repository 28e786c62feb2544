import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/schema.ts';
import type { Fetcher } from '../plugins/api.ts';
import type { Named } from '../plugins/loader.ts';
import type { Job } from '../protocol/messages/crawl.ts';
import { Condition } from '../runtime/condition.ts';
import type { Log } from '../runtime/log.ts';
import { type CoordinatorLink, isLeaseExpiry } from './coordinator-link.ts';
import { contextForLease, createFetchContext, type FetchContext } from './fetch/context.ts';
import { addKnownOrigins } from './fetch/known-origins.ts';
import { ResourceFetcher } from './fetch/resource-fetcher.ts';
import { HostCrawler, type LeaseListener } from './host-crawler.ts';
import { Backpressure, type StageListener } from './limits/backpressure.ts';
import { type DiskActions, DiskGuard } from './limits/disk-guard.ts';
import { applyClientLimits } from './limits/settings.ts';
import type { Network } from './net/address-policy.ts';
import type { NetworkMonitor } from './net/network-monitor.ts';
import { Archiver } from './output/archiver.ts';
import { Reporter } from './output/reporter.ts';
import { MAX_MEMORY_BYTES } from './output/spool.ts';
import type { Uploader } from './output/uploader.ts';
import type { PageStep } from './page-step.ts';
import { type PageListener, Pipeline } from './pipeline.ts';
import type { WorkerPool } from './process/worker-pool.ts';

export interface SessionOptions {
  config: Config['client'];
  coordinator: CoordinatorLink;
  workers: WorkerPool;
  network: Network;
  monitor: NetworkMonitor;
  spool: string;
  trustsCoordinator: boolean;
  untilDone: boolean;
  log: Log;
  fetchers: readonly Named<Fetcher>[];
  uploader: Uploader;
  pageSteps: readonly PageStep[];
  onPage: PageListener | undefined;
}

/** Why a session ended. */
export interface SessionEnd {
  cause: 'finished' | 'stopped' | 'new-settings' | 'expired' | 'error';
  error?: unknown;
  /** All that was fetched is stored and reported. */
  isClean: boolean;
}

/** How long a stop waits for the requests that are under way. */
const GRACE_MS = 5000;

/**
 * A client's work under one name and one set of settings. It takes jobs, and runs a `HostCrawler` for each lease.
 * Whatever ends it, the next session starts from nothing.
 */
export class ClientSession implements StageListener, LeaseListener, DiskActions {
  readonly pipeline: Pipeline;
  readonly #options: SessionOptions;
  readonly #context: FetchContext;
  readonly #resources: ResourceFetcher;
  readonly #disk: DiskGuard | undefined;
  readonly #crawlers = new Map<number, HostCrawler>();
  readonly #backpressure: Backpressure;
  readonly #changed = new Condition();
  /** Aborts all that still waits for the store or the coordinator. */
  readonly #abortController = new AbortController();
  #end: Omit<SessionEnd, 'isClean'> | undefined;
  #leaseTimer: NodeJS.Timeout | undefined;

  constructor(job: Job, options: SessionOptions) {
    const { coordinator, workers, uploader, spool, network, config, pageSteps, onPage } = options;
    const settings = applyClientLimits(job.settings, config);
    const { signal } = this.#abortController;
    setMaxListeners(0, signal);
    this.#options = options;

    // The stages, from last to first: report, archive, process, fetch.
    const reporter = new Reporter({ rpcSize: settings.rpcSize, coordinator, listener: this, signal });
    const archiver = new Archiver({ settings, spool, workers, uploader, listener: this, signal });
    workers.configure(settings, spool, () => !reporter.hasRoom && !signal.aborted);
    this.pipeline = new Pipeline({ workers, archiver, reporter, listener: this, pageSteps, onPage });
    this.#disk = config.disk ? new DiskGuard(spool, config.disk, this) : undefined;
    this.#backpressure = new Backpressure(coordinator, network.throttle);
    this.#backpressure.addStage(this.pipeline);
    if (this.#disk) this.#backpressure.addStage(this.#disk);
    this.#context = createFetchContext({
      ...options,
      settings,
      backpressure: this.#backpressure,
      // A small body is in memory until it is whole, where the disk guard cannot see it.
      connections: Math.min(
        network.sockets?.requests ?? config.connections,
        config.disk ? Math.ceil(config.disk / 8 / MAX_MEMORY_BYTES) : Infinity,
      ),
      disk: this.#disk,
    });
    this.#resources = new ResourceFetcher(this.#context);
    addKnownOrigins(job.knownOrigins ?? [], this.#context);
    options.monitor.onDown = () => this.#endLeases();
  }

  /** Crawls until the session ends, and then stores and reports what it has fetched. */
  async run(firstJob: Job, stop: AbortSignal): Promise<SessionEnd> {
    const onStop = (): void => this.#finish({ cause: 'stopped' });
    stop.addEventListener('abort', onStop);
    if (stop.aborted) onStop();
    const jobs = this.#takeJobs(firstJob).catch((error: unknown) => this.onFatalError(error));
    while (!this.#end) await this.#changed.wait();

    const grace = setTimeout(() => this.interrupt(), GRACE_MS);
    const { config, network } = this.#options;
    // Do not give up on an upload that only our own bandwidth cap is slowing.
    const isUploading = (): boolean => performance.now() - (network.throttle?.lastSentAt ?? -Infinity) < GRACE_MS;
    const stopTimer: NodeJS.Timeout = setTimeout(
      () => (isUploading() ? stopTimer.refresh() : this.#abort()),
      GRACE_MS + config.stopTime * 1000,
    );
    while (this.#crawlers.size > 0 && !this.#abortController.signal.aborted) await this.#changed.wait();
    await this.pipeline.reporter.flush();
    const isClean = !this.#abortController.signal.aborted;
    this.#abort();
    await jobs;
    for (const timer of [grace, stopTimer, this.#leaseTimer]) clearTimeout(timer);
    this.pipeline.archiver.discardAll();
    this.#resources.close();
    this.#disk?.close();
    stop.removeEventListener('abort', onStop);
    return { ...this.#end, isClean };
  }

  onRoom(): void {
    this.#options.workers.dispatch();
    this.#backpressure.notifyOfRoom();
  }

  get leaseCount(): number {
    return this.#crawlers.size;
  }

  onDoneFetching(): void {
    for (const crawler of this.#crawlers.values()) if (!crawler.isDoneFetching) return;
    this.sealArchives();
  }

  onError(error: unknown): void {
    if (!this.#abortController.signal.aborted)
      this.#finish(isLeaseExpiry(error) ? { cause: 'expired' } : { cause: 'error', error });
  }

  onFatalError(error: unknown): void {
    this.onError(error);
    this.#abort();
  }

  sealArchives(): void {
    this.pipeline.archiver.sealAll();
  }

  interrupt(): void {
    for (const crawler of this.#crawlers.values()) crawler.interrupt();
  }

  /** Asks for jobs in a loop. It goes on while the session winds down, as each call also renews the leases. */
  async #takeJobs(first: Job): Promise<void> {
    const { coordinator, config, untilDone, monitor, uploader } = this.#options;
    for (let job = first, wasUp = !monitor.trouble; !this.#abortController.signal.aborted;) {
      clearTimeout(this.#leaseTimer);
      this.#leaseTimer = setTimeout(() => this.interrupt(), Math.min(coordinator.leaseLeftMs, 2 ** 31 - 1));
      if (job.finished && untilDone) this.#finish({ cause: 'finished' });
      if (job.store !== first.store || !isDeepStrictEqual(job.settings, first.settings))
        this.#finish({ cause: 'new-settings' });
      if (!this.#end) this.#accept(job);
      // The network went down while this job was on its way.
      if (wasUp && monitor.trouble) this.#endLeases();
      const networkTrouble = monitor.trouble;
      wasUp = !networkTrouble;
      const maxHosts = this.#end ? 0 : monitor.hostsWanted(config.hosts);
      job = await coordinator.nextJob(
        { maxHosts, untilDone: untilDone && !this.#end, networkTrouble, storeTrouble: uploader.trouble },
        this.#abortController.signal,
      );
    }
  }

  #accept({ leases, refills, recalls, delays, cookies = [] }: Job): void {
    this.#context.cookies.merge(cookies);
    this.#resources.setDelays(delays);
    for (const lease of leases) {
      const crawler = new HostCrawler(lease, {
        context: contextForLease(this.#context, lease),
        resources: this.#resources,
        pipeline: this.pipeline,
        listener: this,
      });
      this.#crawlers.set(lease.lease, crawler);
      crawler
        .run()
        .catch((error: unknown) => this.onError(error))
        .finally(() => {
          this.#crawlers.delete(lease.lease);
          this.#changed.notifyAll();
        });
    }
    for (const { lease, urls } of refills) this.#crawlers.get(lease)?.refill(urls);
    for (const lease of recalls) this.#crawlers.get(lease)?.endLease();
    if (recalls.length > 0) this.#backpressure.notifyAll();
    else this.#backpressure.notifyOfRoom();
  }

  #finish(end: Omit<SessionEnd, 'isClean'>): void {
    if (!this.#end || (end.cause === 'error' && this.#end.cause !== 'error')) this.#end = end;
    this.#endLeases();
    this.#changed.notifyAll();
  }

  #endLeases(): void {
    for (const crawler of this.#crawlers.values()) crawler.endLease();
    this.#backpressure.notifyAll();
  }

  #abort(): void {
    this.#abortController.abort();
    this.#options.workers.dispatch();
    this.interrupt();
    this.#changed.notifyAll();
  }
}
