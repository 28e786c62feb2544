import { LoopLoad } from '../../runtime/loop-load.ts';
import { ProcessLoad } from '../../runtime/process-load.ts';

const FIRST_REQUESTS = 24;
/** The window may open quickly up to this size, and `shrink` takes it back no further than that. */
const FEW_REQUESTS = 128;
/** It doubles this often while the whole process uses less than this share of a core, and so waits for the network. */
const QUICK = { ms: 50, busyShare: 0.7 };
/** It doubles this often while the event loop is at work for less than this share of its time. */
const STEADY = { ms: 1000, busyShare: 0.85 };
/** The stages count as the bottleneck for this long after they were full. */
const SATURATED_MS = 5000;

type Load = Pick<LoopLoad, 'isBusy'>;

/**
 * Says how many requests at once are of use. While this client is the bottleneck, each further one only costs a TLS handshake
 * and about 100 kB. So the number starts small, and doubles whenever the client has had time to spare.
 */
export class RequestWindow {
  readonly #quickLoad: Load;
  readonly #steadyLoad: Load;
  #size = FIRST_REQUESTS;
  #quickStepAt = performance.now() + QUICK.ms;
  #steadyStepAt = performance.now() + STEADY.ms;

  constructor(
    quickLoad: Load = new ProcessLoad(QUICK.busyShare),
    steadyLoad: Load = new LoopLoad(STEADY.busyShare, { sampleMs: STEADY.ms }),
  ) {
    this.#quickLoad = quickLoad;
    this.#steadyLoad = steadyLoad;
  }

  get size(): number {
    const now = performance.now();
    if (this.#size < FEW_REQUESTS && now >= this.#quickStepAt) {
      if (!this.#quickLoad.isBusy)
        this.#size = Math.min(FEW_REQUESTS, this.#size * growth(now - this.#quickStepAt, QUICK.ms));
      this.#quickStepAt = performance.now() + QUICK.ms;
    }
    if (now >= this.#steadyStepAt) {
      if (!this.#steadyLoad.isBusy) this.#size *= growth(now - this.#steadyStepAt, STEADY.ms);
      this.#steadyStepAt = performance.now() + STEADY.ms;
    }
    return this.#size;
  }

  /** Notes that a later stage is full. */
  shrink(): void {
    this.#size = Math.min(this.#size, FEW_REQUESTS);
    this.#steadyStepAt = performance.now() + SATURATED_MS;
  }
}

/** Nobody may have asked for a while, so the steps that were due meanwhile are made up for. */
function growth(lateMs: number, stepMs: number): number {
  return 2 ** (1 + Math.floor(lateMs / stepMs));
}
