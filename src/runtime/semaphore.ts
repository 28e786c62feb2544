/** A number of places, given out in the order of asking. Taking a free one makes no promise, which `p-limit` would. */
export class Semaphore {
  readonly #size: number;
  readonly #waiting: (() => void)[] = [];
  #taken = 0;

  constructor(size: number) {
    this.#size = size;
  }

  get isUnused(): boolean {
    return this.#taken === 0;
  }

  /** Returns undefined if the place is taken at once. */
  acquire(): Promise<void> | undefined {
    if (this.#taken >= this.#size) return new Promise((resolve) => this.#waiting.push(resolve));
    this.#taken++;
    return undefined;
  }

  release(): void {
    const next = this.#waiting.shift();
    if (next) next();
    else this.#taken--;
  }
}
