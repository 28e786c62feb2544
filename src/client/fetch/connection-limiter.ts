import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';

/**
 * Enforces the limits that all of a client's hosts share: connections in total and to one address, and the global
 * delay.
 */
export class ConnectionLimiter {
  readonly #all: LimitFunction;
  readonly #perAddress: number;
  readonly #byAddress = new Map<string, { limit: LimitFunction; users: number }>();
  readonly #gapMs: number;
  readonly #turn = pLimit(1);
  #lastStartAt = -Infinity;

  constructor(connections: number, perAddress: number, gapMs: number) {
    this.#all = pLimit(connections);
    this.#perAddress = perAddress;
    this.#gapMs = gapMs;
  }

  /** Runs `request` in a slot, unless the wait for one has made `mayStart` false. */
  async run<T>(address: string, mayStart: () => boolean, request: () => Promise<T>): Promise<T | undefined> {
    const entry = this.#byAddress.get(address) ?? { limit: pLimit(this.#perAddress), users: 0 };
    this.#byAddress.set(address, entry);
    entry.users++;
    try {
      return await entry.limit(() =>
        this.#all(async () => {
          if (this.#gapMs > 0) await this.#turn(() => this.#awaitGap(mayStart));
          return mayStart() ? request() : undefined;
        }),
      );
    } finally {
      if (--entry.users === 0) this.#byAddress.delete(address);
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
