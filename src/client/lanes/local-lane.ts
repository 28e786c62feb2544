import type { Config } from '../../config/schema.ts';
import type { Job } from '../../protocol/messages/jobs.ts';
import { Condition } from '../../runtime/condition.ts';
import { contextForLease, createFetchContext, type FetchContext, type FetchOptions } from '../fetch/context.ts';
import { addKnownOrigins } from '../fetch/known-origins.ts';
import { ResourceFetcher } from '../fetch/resource-fetcher.ts';
import { HostCrawler, type LeaseListener } from '../host-crawler.ts';
import { Backpressure, type StageListener } from '../limits/backpressure.ts';
import { type DiskActions, DiskGuard } from '../limits/disk-guard.ts';
import { Archiver } from '../output/archiver.ts';
import { Reporter } from '../output/reporter.ts';
import { MAX_MEMORY_BYTES } from '../output/spool.ts';
import { type PageListener, Pipeline } from '../pipeline.ts';
import type { WorkerPool } from '../process/worker-pool.ts';
import type { Lane, LaneOwner, LaneWork, PageCounts } from './lane.ts';

export interface LaneOptions extends Omit<FetchOptions, 'backpressure' | 'connections' | 'disk'> {
  config: Config['client'];
  knownOrigins: Job['knownOrigins'];
  workers: WorkerPool;
  onPage: PageListener | undefined;
}

/** A lane on this thread. It wires the stages together, and runs a `HostCrawler` for each lease. */
export class LocalLane implements Lane, StageListener, LeaseListener, DiskActions {
  readonly #owner: LaneOwner;
  readonly #workers: WorkerPool;
  readonly #pipeline: Pipeline;
  readonly #context: FetchContext;
  readonly #resources: ResourceFetcher;
  readonly #disk: DiskGuard | undefined;
  readonly #crawlers = new Map<number, HostCrawler>();
  readonly #backpressure: Backpressure;
  readonly #changed = new Condition();
  #isAborted = false;

  constructor(options: LaneOptions, owner: LaneOwner) {
    const { settings, workers, spool, network, config, pageSteps, onPage } = options;
    this.#owner = owner;
    this.#workers = workers;

    // The stages, from last to first: report, archive, process, fetch.
    const reporter = new Reporter({
      rpcSize: settings.rpcSize,
      send: (reports) => owner.report(reports),
      listener: this,
    });
    const archiver = new Archiver({
      settings,
      spool,
      workers,
      upload: (name, file) => owner.upload(name, file),
      listener: this,
    });
    workers.configure(settings, spool, () => !reporter.hasRoom && !this.#isAborted);
    this.#pipeline = new Pipeline({ workers, archiver, reporter, listener: this, pageSteps, onPage });
    this.#disk = config.disk ? new DiskGuard(spool, config.disk, this) : undefined;
    this.#backpressure = new Backpressure(network.throttle);
    this.#backpressure.addStage(this.#pipeline);
    if (this.#disk) this.#backpressure.addStage(this.#disk);
    this.#context = createFetchContext({
      ...options,
      backpressure: this.#backpressure,
      // A small body is in memory until it is whole, where the disk guard cannot see it.
      connections: Math.min(
        network.sockets?.requests ?? config.connections,
        config.disk ? Math.ceil(config.disk / 8 / MAX_MEMORY_BYTES) : Infinity,
      ),
      disk: this.#disk,
    });
    this.#resources = new ResourceFetcher(this.#context);
    addKnownOrigins(options.knownOrigins ?? [], this.#context);
  }

  get counts(): PageCounts {
    return { pages: this.#pipeline.pages, visits: this.#pipeline.visits };
  }

  get leaseCount(): number {
    return this.#crawlers.size;
  }

  get unwrittenBytes(): number {
    return this.#pipeline.archiver.unwrittenBytes;
  }

  accept({ leases, refills, recalls, delays, cookies = [], expiry }: LaneWork): void {
    this.#backpressure.leaseExpiry = expiry;
    this.#context.cookies.merge(cookies);
    this.#resources.setDelays(delays);
    for (const lease of leases) {
      const crawler = new HostCrawler(lease, {
        context: contextForLease(this.#context, lease),
        resources: this.#resources,
        pipeline: this.#pipeline,
        listener: this,
      });
      this.#crawlers.set(lease.lease, crawler);
      crawler
        .run()
        .catch((error: unknown) => this.onError(error))
        .finally(() => {
          this.#crawlers.delete(lease.lease);
          this.#owner.onLeaseEnded(lease.lease);
          this.#changed.notifyAll();
        });
    }
    for (const { lease, urls } of refills) this.#crawlers.get(lease)?.refill(urls);
    for (const lease of recalls) this.#crawlers.get(lease)?.endLease();
    if (recalls.length > 0) this.#backpressure.notifyAll();
    else this.#backpressure.notifyOfRoom();
  }

  endLeases(): void {
    for (const crawler of this.#crawlers.values()) crawler.endLease();
    this.#backpressure.notifyAll();
  }

  interrupt(): void {
    for (const crawler of this.#crawlers.values()) crawler.interrupt();
  }

  abort(): void {
    this.#isAborted = true;
    this.#workers.dispatch();
    this.interrupt();
    this.#changed.notifyAll();
  }

  async drain(): Promise<void> {
    while (this.#crawlers.size > 0 && !this.#isAborted) await this.#changed.wait();
    await this.#pipeline.reporter.flush();
  }

  async close(): Promise<void> {
    this.#pipeline.archiver.discardAll();
    this.#resources.close();
    this.#disk?.close();
  }

  onRoom(): void {
    this.#workers.dispatch();
    this.#backpressure.notifyOfRoom();
  }

  onDoneFetching(): void {
    for (const crawler of this.#crawlers.values()) if (!crawler.isDoneFetching) return;
    this.sealArchives();
  }

  onError(error: unknown): void {
    this.#owner.onError(error);
  }

  onFatalError(error: unknown): void {
    this.#owner.onFatalError(error);
  }

  sealArchives(): void {
    this.#pipeline.archiver.sealAll();
  }
}
