import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Job } from '../protocol/messages/jobs.ts';
import { Condition } from '../runtime/condition.ts';
import { type CoordinatorLink, isLeaseExpiry } from './coordinator-link.ts';
import type { Lane, PageCounts } from './lanes/lane.ts';
import { LaneGroup, type LaneGroupOptions } from './lanes/lane-group.ts';
import { msUntil } from './lease-expiry.ts';
import { applyClientLimits } from './limits/settings.ts';
import type { Uploader } from './output/uploader.ts';

export interface SessionOptions extends Omit<LaneGroupOptions, 'settings' | 'knownOrigins'> {
  coordinator: CoordinatorLink;
  uploader: Uploader;
  untilDone: boolean;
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
 * A client's work under one name and one set of settings. It takes jobs, and gives their leases to its lanes.
 * Whatever ends it, the next session starts from nothing.
 */
export class ClientSession {
  readonly #options: SessionOptions;
  readonly #lanes: Lane;
  readonly #changed = new Condition();
  /** Aborts all that still waits for the store or the coordinator. */
  readonly #abortController = new AbortController();
  #end: Omit<SessionEnd, 'isClean'> | undefined;
  #leaseTimer: NodeJS.Timeout | undefined;

  constructor(job: Job, options: SessionOptions) {
    const { coordinator, uploader, config, monitor } = options;
    const { signal } = this.#abortController;
    setMaxListeners(0, signal);
    this.#options = options;
    this.#lanes = new LaneGroup(
      { ...options, settings: applyClientLimits(job.settings, config), knownOrigins: job.knownOrigins },
      {
        report: (reports) => coordinator.report(reports, signal),
        upload: (name, file) => uploader.upload(name, file, signal),
        onError: (error) => this.#onError(error),
        onFatalError: (error) => this.#onFatalError(error),
      },
    );
    monitor.onDown = () => this.#lanes.endLeases();
  }

  get counts(): PageCounts {
    return this.#lanes.counts;
  }

  /** Crawls until the session ends, and then stores and reports what it has fetched. */
  async run(firstJob: Job, stop: AbortSignal): Promise<SessionEnd> {
    const onStop = (): void => this.#finish({ cause: 'stopped' });
    stop.addEventListener('abort', onStop);
    if (stop.aborted) onStop();
    const jobs = this.#takeJobs(firstJob).catch((error: unknown) => this.#onFatalError(error));
    while (!this.#end) await this.#changed.wait();

    const grace = setTimeout(() => this.#lanes.interrupt(), GRACE_MS);
    const { config, network } = this.#options;
    // Do not give up on an upload that only our own bandwidth cap is slowing.
    const isUploading = (): boolean => performance.now() - (network.throttle?.lastSentAt ?? -Infinity) < GRACE_MS;
    const stopTimer: NodeJS.Timeout = setTimeout(
      () => (isUploading() ? stopTimer.refresh() : this.#abort()),
      GRACE_MS + config.stopTime * 1000,
    );
    await this.#lanes.drain();
    const isClean = !this.#abortController.signal.aborted;
    this.#abort();
    await jobs;
    for (const timer of [grace, stopTimer, this.#leaseTimer]) clearTimeout(timer);
    await this.#lanes.close();
    stop.removeEventListener('abort', onStop);
    return { ...this.#end, isClean };
  }

  /** Asks for jobs in a loop. It goes on while the session winds down, as each call also renews the leases. */
  async #takeJobs(first: Job): Promise<void> {
    const { coordinator, config, untilDone, monitor, uploader } = this.#options;
    for (let job = first, wasUp = !monitor.trouble; !this.#abortController.signal.aborted;) {
      clearTimeout(this.#leaseTimer);
      this.#leaseTimer = setTimeout(() => this.#lanes.interrupt(), Math.min(msUntil(coordinator.expiry), 2 ** 31 - 1));
      if (job.finished && untilDone) this.#finish({ cause: 'finished' });
      if (job.store !== first.store || !isDeepStrictEqual(job.settings, first.settings))
        this.#finish({ cause: 'new-settings' });
      // A session that is ending takes no more URLs, but its requests under way still need valid leases.
      this.#lanes.accept({ ...job, ...(this.#end && { leases: [], refills: [] }), expiry: coordinator.expiry });
      // The network went down while this job was on its way.
      if (wasUp && monitor.trouble) this.#lanes.endLeases();
      const networkTrouble = monitor.trouble;
      wasUp = !networkTrouble;
      const maxHosts = this.#end ? 0 : monitor.hostsWanted(config.hosts);
      job = await coordinator.nextJob(
        { maxHosts, untilDone: untilDone && !this.#end, networkTrouble, storeTrouble: uploader.trouble },
        this.#abortController.signal,
      );
    }
  }

  #onError(error: unknown): void {
    if (!this.#abortController.signal.aborted)
      this.#finish(isLeaseExpiry(error) ? { cause: 'expired' } : { cause: 'error', error });
  }

  #onFatalError(error: unknown): void {
    this.#onError(error);
    this.#abort();
  }

  #finish(end: Omit<SessionEnd, 'isClean'>): void {
    if (!this.#end || (end.cause === 'error' && this.#end.cause !== 'error')) this.#end = end;
    this.#lanes.endLeases();
    this.#changed.notifyAll();
  }

  #abort(): void {
    this.#abortController.abort();
    this.#lanes.abort();
  }
}
