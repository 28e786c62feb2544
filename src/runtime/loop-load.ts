import type { EventLoopUtilization } from 'node:perf_hooks';

/** This thread's `performance`, or a worker's. */
type Loop = { eventLoopUtilization(): EventLoopUtilization };

const SAMPLE_MS = 1000;

/** Tells whether an event loop has been busy of late. */
export class LoopLoad {
  readonly #loop: Loop;
  #last: EventLoopUtilization;
  #sampledAt = performance.now();
  #isBusy: boolean;
  readonly #busyShare: number;

  /** `startsBusy` is the answer until the first sample. */
  constructor(busyShare: number, loop: Loop = performance, startsBusy = true) {
    this.#loop = loop;
    this.#last = loop.eventLoopUtilization();
    this.#isBusy = startsBusy;
    this.#busyShare = busyShare;
  }

  get isBusy(): boolean {
    if (performance.now() - this.#sampledAt < SAMPLE_MS) return this.#isBusy;
    const now = this.#loop.eventLoopUtilization();
    this.#isBusy = performance.eventLoopUtilization(now, this.#last).utilization > this.#busyShare;
    this.#last = now;
    this.#sampledAt = performance.now();
    return this.#isBusy;
  }
}
