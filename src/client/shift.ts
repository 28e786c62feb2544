import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Log } from '../config/log.ts';
import type { Config } from '../config/schema.ts';
import type { Fetcher } from '../plugins/parts.ts';
import type { Named } from '../plugins/plugins.ts';
import type { Job } from '../protocol/messages.ts';
import { Archiver } from './archiver.ts';
import { DiskGuard } from './caps/disk-guard.ts';
import { settingsWithin } from './caps/settings.ts';
import { type CoordinatorLine, isExpiry } from './coordinator-line.ts';
import { createFetchContext, type FetchContext } from './fetch/context.ts';
import { ResourceFetcher } from './fetch/resource-fetcher.ts';
import { HostCrawler } from './host-crawler.ts';
import type { Network } from './net/address-policy.ts';
import type { NetworkMonitor } from './net/network-monitor.ts';
import { type Onlookers, Pipeline } from './pipeline.ts';
import type { WorkerPool } from './process/worker-pool.ts';
import { Pulse } from './pulse.ts';
import { Reporter } from './reporter.ts';
import { MAX_MEMORY_BYTES } from './spool.ts';

export interface ShiftOptions extends Onlookers {
  config: Config['client'];
  line: CoordinatorLine;
  workers: WorkerPool;
  network: Network;
  monitor: NetworkMonitor;
  spool: string;
  trustsCoordinator: boolean;
  untilDone: boolean;
  log: Log;
  fetchers: readonly Named<Fetcher>[];
  upload(name: string, file: string, signal: AbortSignal): Promise<void>;
}

export interface ShiftEnd {
  cause: 'finished' | 'stopped' | 'new-settings' | 'expired' | 'error';
  error?: unknown;
  /** All that was fetched is stored and reported. */
  isClean: boolean;
}

/** How long a stop waits for the requests that are under way. */
const GRACE_MS = 5000;

/** A client's work under one name and one set of settings. Whatever ends it, the next shift starts from nothing. */
export class Shift {
  readonly pipeline: Pipeline;
  readonly #options: ShiftOptions;
  readonly #context: FetchContext;
  readonly #resources: ResourceFetcher;
  readonly #disk: DiskGuard | undefined;
  readonly #runs = new Map<number, HostCrawler>();
  readonly #permitChanged = new Pulse();
  readonly #changed = new Pulse();
  /** Aborts all that still waits for the store or the coordinator. */
  readonly #over = new AbortController();
  #end: Omit<ShiftEnd, 'isClean'> | undefined;
  #leaseTimer: NodeJS.Timeout | undefined;

  constructor(job: Job, options: ShiftOptions) {
    const { line, workers, spool, network, monitor, config, trustsCoordinator } = options;
    const settings = settingsWithin(job.settings, config);
    const { signal } = this.#over;
    setMaxListeners(0, signal);
    this.#options = options;
    const isGiven = (): boolean =>
      this.pipeline.hasRoom && line.leaseLeftMs > 0 && (this.#disk?.hasRoom ?? true) && !network.throttle?.debtMs;
    const onChange = (): void => void (isGiven() && this.#permitChanged.fire());
    const onError = (error: unknown): void => this.#fail(error, true);
    workers.configure(settings, spool);
    const upload = (name: string, file: string): Promise<void> => options.upload(name, file, signal);
    const archiver = new Archiver({ settings, spool, workers, upload, onChange, onError });
    const reporter = new Reporter({
      rpcSize: settings.rpcSize,
      send: (reports) => line.report(reports, signal),
      onChange,
      onError,
    });
    this.pipeline = new Pipeline(workers, archiver, reporter, onChange, options);
    const disk = (this.#disk = config.disk
      ? new DiskGuard(spool, config.disk, {
          flush: () => archiver.sealAll(),
          interrupt: () => this.#interrupt(),
          onRoom: onChange,
        })
      : undefined);
    const changed = (): Promise<void> =>
      this.#permitChanged.wait(network.throttle ? Math.max(10, Math.min(1000, network.throttle.debtMs)) : Infinity);
    const permit = { isGiven, holdsLeases: () => line.leaseLeftMs > 0, changed };
    this.#context = createFetchContext({
      settings,
      network,
      monitor,
      permit,
      spool,
      // A small body is in memory until it is whole, where the guard cannot see it.
      connections: Math.min(config.connections, config.disk ? Math.ceil(config.disk / 8 / MAX_MEMORY_BYTES) : Infinity),
      disk,
      trustsCoordinator,
      fetchers: options.fetchers,
    });
    this.#resources = new ResourceFetcher(this.#context);
    monitor.onDown = () => this.#endLeases();
  }

  async run(firstJob: Job, stop: AbortSignal): Promise<ShiftEnd> {
    const onStop = (): void => this.#finish({ cause: 'stopped' });
    stop.addEventListener('abort', onStop);
    if (stop.aborted) onStop();
    const jobs = this.#takeJobs(firstJob).catch((error: unknown) => this.#fail(error, true));
    while (!this.#end) await this.#changed.wait();

    const grace = setTimeout(() => this.#interrupt(), GRACE_MS);
    const { config, network } = this.#options;
    // An upload that only our own cap holds back is no reason to give up.
    const isUploading = (): boolean => performance.now() - (network.throttle?.pacedAt ?? -Infinity) < GRACE_MS;
    const patience: NodeJS.Timeout = setTimeout(
      () => (isUploading() ? patience.refresh() : this.#giveUp()),
      GRACE_MS + config.stopTime * 1000,
    );
    while (this.#runs.size > 0 && !this.#over.signal.aborted) await this.#changed.wait();
    await this.pipeline.reporter.drain();
    const isClean = !this.#over.signal.aborted;
    this.#giveUp();
    await jobs;
    for (const timer of [grace, patience, this.#leaseTimer]) clearTimeout(timer);
    this.pipeline.archiver.close();
    this.#resources.close();
    this.#disk?.close();
    stop.removeEventListener('abort', onStop);
    return { ...this.#end, isClean };
  }

  /** Goes on while the shift winds down, as each call also renews the leases. */
  async #takeJobs(first: Job): Promise<void> {
    const { line, config, untilDone, monitor } = this.#options;
    for (let job = first, wasUp = !monitor.trouble; !this.#over.signal.aborted;) {
      clearTimeout(this.#leaseTimer);
      this.#leaseTimer = setTimeout(() => this.#interrupt(), Math.min(line.leaseLeftMs, 2 ** 31 - 1));
      if (job.finished && untilDone) this.#finish({ cause: 'finished' });
      if (job.store !== first.store || !isDeepStrictEqual(job.settings, first.settings))
        this.#finish({ cause: 'new-settings' });
      if (!this.#end) this.#accept(job);
      // The network went down while this job was on its way.
      if (wasUp && monitor.trouble) this.#endLeases();
      const networkTrouble = monitor.trouble;
      wasUp = !networkTrouble;
      const maxHosts = this.#end ? 0 : monitor.hostsWanted(config.hosts);
      job = await line.nextJob({ maxHosts, untilDone: untilDone && !this.#end, networkTrouble }, this.#over.signal);
    }
  }

  #accept({ leases, refills, recalls, delays }: Job): void {
    this.#resources.setDelays(delays);
    const { pipeline } = this;
    const onError = (error: unknown): void => this.#fail(error, false);
    const onQuiet = (): void => {
      for (const run of this.#runs.values()) if (!run.isQuiet) return;
      pipeline.archiver.sealAll();
    };
    for (const lease of leases) {
      const run = new HostCrawler(lease, {
        context: this.#context,
        resources: this.#resources,
        pipeline,
        log: this.#options.log,
        onQuiet,
        onError,
      });
      this.#runs.set(lease.lease, run);
      run
        .run()
        .catch(onError)
        .finally(() => {
          this.#runs.delete(lease.lease);
          this.#changed.fire();
        });
    }
    for (const { lease, urls } of refills) this.#runs.get(lease)?.refill(urls);
    for (const lease of recalls) this.#runs.get(lease)?.endLease();
    this.#permitChanged.fire();
  }

  #finish(end: Omit<ShiftEnd, 'isClean'>): void {
    if (!this.#end || (end.cause === 'error' && this.#end.cause !== 'error')) this.#end = end;
    this.#endLeases();
    this.#changed.fire();
  }

  #endLeases(): void {
    for (const run of this.#runs.values()) run.endLease();
    this.#permitChanged.fire();
  }

  /** Trouble with one page still lets the others be stored. Trouble with storing or reporting does not. */
  #fail(error: unknown, blocksAll: boolean): void {
    if (this.#over.signal.aborted) return;
    this.#finish(isExpiry(error) ? { cause: 'expired' } : { cause: 'error', error });
    if (blocksAll) this.#giveUp();
  }

  #interrupt(): void {
    for (const run of this.#runs.values()) run.interrupt();
  }

  #giveUp(): void {
    this.#over.abort();
    this.#interrupt();
    this.#changed.fire();
  }
}
