import { LoopLoad } from '../../runtime/loop-load.ts';

const MIN_REQUESTS = 128;
const GROW_MS = 1000;
/** The stages count as the bottleneck for this long after they were full. */
const SATURATED_MS = 5000;
const BUSY = 0.85;

/**
 * Says how many requests at once are of use. While this client is the bottleneck, more only take memory, about 100 kB for each TLS
 * connection. So the number starts small, and doubles each second in which the client has time to spare.
 */
export class RequestWindow {
  readonly #loop: Pick<LoopLoad, 'isBusy'>;
  #size = MIN_REQUESTS;
  #growsAt = performance.now() + GROW_MS;

  constructor(loop: Pick<LoopLoad, 'isBusy'> = new LoopLoad(BUSY)) {
    this.#loop = loop;
  }

  get size(): number {
    const lateMs = performance.now() - this.#growsAt;
    if (lateMs >= 0) {
      const steps = 1 + Math.floor(lateMs / GROW_MS);
      if (!this.#loop.isBusy) this.#size *= 2 ** steps;
      this.#growsAt = performance.now() + GROW_MS;
    }
    return this.#size;
  }

  /** Notes that a later stage is full. */
  shrink(): void {
    this.#size = MIN_REQUESTS;
    this.#growsAt = performance.now() + SATURATED_MS;
  }
}
