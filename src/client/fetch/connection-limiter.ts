import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Semaphore } from '../../runtime/semaphore.ts';

/**
 * Enforces the limits that all of a client's hosts share: connections in total and to one address, and the global
 * delay.
 */
export class ConnectionLimiter {
  readonly #all: Semaphore;
  readonly #perAddress: number;
  readonly #byAddress = new Map<string, Semaphore>();
  readonly #gapMs: number;
  readonly #turn = pLimit(1);
  #lastStartAt = -Infinity;

  constructor(connections: number, perAddress: number, gapMs: number) {
    this.#all = new Semaphore(connections);
    this.#perAddress = perAddress;
    this.#gapMs = gapMs;
  }

  /** Runs `request` in a slot, unless the wait for one has made `mayStart` false. */
  async run<T>(address: string, mayStart: () => boolean, request: () => Promise<T>): Promise<T | undefined> {
    let own = this.#byAddress.get(address);
    if (!own) this.#byAddress.set(address, (own = new Semaphore(this.#perAddress)));
    for (const semaphore of [own, this.#all]) {
      const turn = semaphore.acquire();
      if (turn) await turn;
    }
    try {
      if (this.#gapMs > 0) await this.#turn(() => this.#awaitGap(mayStart));
      return mayStart() ? await request() : undefined;
    } finally {
      this.#all.release();
      own.release();
      if (own.isUnused) this.#byAddress.delete(address);
    }
  }

  /** Restarts the global delay when a request is written, which is later than its start if it had to connect first. */
  sent(): void {
    this.#lastStartAt = performance.now();
  }

  async #awaitGap(mayStart: () => boolean): Promise<void> {
    while (mayStart()) {
      const waitMs = this.#lastStartAt + this.#gapMs - performance.now();
      if (waitMs <= 0) return this.sent();
      await sleep(Math.min(Math.ceil(waitMs), 250));
    }
  }
}
