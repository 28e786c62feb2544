import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import pLimit from 'p-limit';
import { Semaphore } from '../../runtime/semaphore.ts';
import { SEMAPHORE_BYTES, SharedSemaphore } from '../../runtime/shared-semaphore.ts';

/** Addresses share this many semaphores by their hash. Two that collide are only limited together. */
const ADDRESS_SLOTS = 16_384;

/** Returns the memory by which the limiters of several lanes count together. */
export function createSharedSlots(): SharedArrayBuffer {
  return new SharedArrayBuffer((ADDRESS_SLOTS + 1) * SEMAPHORE_BYTES);
}

/**
 * Enforces the limits that all of a client's hosts share: connections in total and to one address, and the global
 * delay.
 */
export class ConnectionLimiter {
  readonly #all: Semaphore;
  readonly #connections: number;
  readonly #perAddress: number;
  readonly #shared: SharedArrayBuffer | undefined;
  readonly #byAddress = new Map<string, Semaphore>();
  readonly #gapMs: number;
  readonly #turn = pLimit(1);
  #lastStartAt = -Infinity;

  constructor(connections: number, perAddress: number, gapMs: number, shared?: SharedArrayBuffer) {
    this.#all = new Semaphore(connections);
    this.#connections = connections;
    this.#shared = shared;
    this.#perAddress = perAddress;
    this.#gapMs = gapMs;
  }

  /** Runs `request` in a slot, unless the wait for one has made `mayStart` false. */
  async run<T>(address: string, mayStart: () => boolean, request: () => Promise<T>): Promise<T | undefined> {
    let own = this.#byAddress.get(address);
    if (!own) this.#byAddress.set(address, (own = new Semaphore(this.#perAddress)));
    // A request waits in its own lane first, so that few wait on the shared memory.
    const shared = this.#shared;
    const semaphores = shared
      ? [
          own,
          new SharedSemaphore(shared, crc32(address) % ADDRESS_SLOTS, this.#perAddress),
          this.#all,
          new SharedSemaphore(shared, ADDRESS_SLOTS, this.#connections),
        ]
      : [own, this.#all];
    for (const semaphore of semaphores) {
      const turn = semaphore.acquire();
      if (turn) await turn;
    }
    try {
      if (this.#gapMs > 0) await this.#turn(() => this.#awaitGap(mayStart));
      return mayStart() ? await request() : undefined;
    } finally {
      for (const semaphore of semaphores) semaphore.release();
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
