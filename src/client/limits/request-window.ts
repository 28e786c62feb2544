const MIN_REQUESTS = 32;
export const SAMPLE_MS = 250;
const SHRINK_FACTOR = 0.75;
/** Below this share of its time at work, the event loop is waiting for the network. */
const IDLE = 0.4;
const BUSY = 0.85;
/** The later stages count as the bottleneck for this long after they were full. */
const SATURATED_MS = 5000;

/**
 * Says how many requests at once are of use. While this client is the bottleneck, each further one only costs it and the site a TLS
 * handshake and a connection of about 100 kB. So the number starts small, and doubles while it holds back a client that has time.
 */
export class RequestWindow {
  readonly #busyMs: () => number;
  #size = MIN_REQUESTS;
  #sample: { at: number; busyMs: number } | undefined;
  #fullAt = -Infinity;

  /** `busyMs` returns the time for which the event loop has been at work so far. */
  constructor(busyMs = (): number => performance.eventLoopUtilization().active) {
    this.#busyMs = busyMs;
  }

  /** Tells whether one of `hosts` hosts, which has `underWay` requests, may start another. Ask again within `SAMPLE_MS` if not. */
  admits(underWay: number, hosts: number): boolean {
    if (underWay >= this.#shareOf(hosts)) this.#adapt();
    return underWay < this.#shareOf(hosts);
  }

  /** Notes that a later stage is full. */
  noteFull(): void {
    this.#fullAt = performance.now();
  }

  #shareOf(hosts: number): number {
    return Math.max(1, Math.round(this.#size / hosts));
  }

  #adapt(): void {
    const at = performance.now();
    const last = this.#sample;
    if (last && at - last.at < SAMPLE_MS) return;
    this.#sample = { at, busyMs: this.#busyMs() };
    if (!last) return;
    const load = (this.#sample.busyMs - last.busyMs) / (at - last.at);
    if (this.#fullAt >= last.at) this.#size = Math.max(MIN_REQUESTS, this.#size * SHRINK_FACTOR);
    else if (load < (at - this.#fullAt < SATURATED_MS ? IDLE : BUSY)) this.#size *= 2;
  }
}
