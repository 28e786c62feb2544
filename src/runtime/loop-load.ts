import type { EventLoopUtilization } from 'node:perf_hooks';

/** This thread's `performance`, or a worker's. */
type Loop = { eventLoopUtilization(): EventLoopUtilization };

interface LoadOptions {
  loop?: Loop;
  sampleMs?: number;
  /** The answer until the first sample. */
  startsBusy?: boolean;
}

/** Tells whether an event loop has been busy of late. */
export class LoopLoad {
  readonly #loop: Loop;
  #last: EventLoopUtilization;
  #sampledAt = performance.now();
  #isBusy: boolean;
  readonly #busyShare: number;
  readonly #sampleMs: number;

  constructor(busyShare: number, { loop = performance, sampleMs = 1000, startsBusy = true }: LoadOptions = {}) {
    this.#sampleMs = sampleMs;
    this.#loop = loop;
    this.#last = loop.eventLoopUtilization();
    this.#isBusy = startsBusy;
    this.#busyShare = busyShare;
  }

  get isBusy(): boolean {
    if (performance.now() - this.#sampledAt < this.#sampleMs) return this.#isBusy;
    const now = this.#loop.eventLoopUtilization();
    this.#isBusy = performance.eventLoopUtilization(now, this.#last).utilization > this.#busyShare;
    this.#last = now;
    this.#sampledAt = performance.now();
    return this.#isBusy;
  }
}
