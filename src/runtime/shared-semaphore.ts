/** The bytes of shared memory that one semaphore takes. */
export const SEMAPHORE_BYTES = 8;

const ASKED = 0;
const RELEASED = 1;

/** A semaphore in memory that threads share. Places go out in the order of asking, so no thread can starve another. */
export class SharedSemaphore {
  readonly #counts: Int32Array;
  readonly #size: number;

  constructor(memory: SharedArrayBuffer, index: number, size: number) {
    this.#counts = new Int32Array(memory, index * SEMAPHORE_BYTES, 2);
    this.#size = Math.min(size, 2 ** 30);
  }

  /** Returns undefined if the place is taken at once. */
  acquire(): Promise<void> | undefined {
    const ticket = Atomics.add(this.#counts, ASKED, 1);
    return this.#isTurnOf(ticket, Atomics.load(this.#counts, RELEASED)) ? undefined : this.#awaitTurn(ticket);
  }

  release(): void {
    Atomics.add(this.#counts, RELEASED, 1);
    Atomics.notify(this.#counts, RELEASED);
  }

  async #awaitTurn(ticket: number): Promise<void> {
    for (let released; !this.#isTurnOf(ticket, (released = Atomics.load(this.#counts, RELEASED)));)
      await Atomics.waitAsync(this.#counts, RELEASED, released).value;
  }

  #isTurnOf(ticket: number, released: number): boolean {
    // The counts wrap around at 32 bits.
    return ((ticket - released) | 0) < this.#size;
  }
}
