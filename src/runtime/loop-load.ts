const SAMPLE_MS = 1000;

/** Tells whether this thread's event loop has been busy of late. It counts as busy until the first sample. */
export class LoopLoad {
  #last = performance.eventLoopUtilization();
  #sampledAt = performance.now();
  #isBusy = true;
  readonly #busyShare: number;

  constructor(busyShare: number) {
    this.#busyShare = busyShare;
  }

  get isBusy(): boolean {
    if (performance.now() - this.#sampledAt < SAMPLE_MS) return this.#isBusy;
    const now = performance.eventLoopUtilization();
    this.#isBusy = performance.eventLoopUtilization(now, this.#last).utilization > this.#busyShare;
    this.#last = now;
    this.#sampledAt = performance.now();
    return this.#isBusy;
  }
}
