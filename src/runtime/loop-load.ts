const SAMPLE_MS = 1000;
const BUSY = 0.5;

/** Tells whether this thread's event loop has been busy of late. It counts as busy until the first sample. */
export class LoopLoad {
  #last = performance.eventLoopUtilization();
  #sampledAt = performance.now();
  #isBusy = true;

  get isBusy(): boolean {
    if (performance.now() - this.#sampledAt < SAMPLE_MS) return this.#isBusy;
    const now = performance.eventLoopUtilization();
    this.#isBusy = performance.eventLoopUtilization(now, this.#last).utilization > BUSY;
    this.#last = now;
    this.#sampledAt = performance.now();
    return this.#isBusy;
  }
}
