const EMPTY = 0;

/**
 * A set of hashes below 2³¹ − 1, as an open-addressing table. It takes about a third of the memory of a `Set`, and that
 * outside the heap, where the garbage collector adds no headroom to it.
 */
export class HashSet {
  /** Each slot holds a hash plus one. Their number is a power of two. */
  #slots = new Int32Array(16);
  #size = 0;

  get size(): number {
    return this.#size;
  }

  has(hash: number): boolean {
    return this.#slots[this.#slotOf(hash + 1)] !== EMPTY;
  }

  add(hash: number): void {
    const slot = this.#slotOf(hash + 1);
    if (this.#slots[slot] !== EMPTY) return;
    this.#slots[slot] = hash + 1;
    if (++this.#size > 0.75 * this.#slots.length) this.#grow();
  }

  /** Returns the slot that holds a value, or else the empty one where it belongs. */
  #slotOf(value: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = Math.imul(value, 0x9e3779b1) >>> Math.clz32(mask);
    while (slots[slot] !== EMPTY && slots[slot] !== value) slot = (slot + 1) & mask;
    return slot;
  }

  #grow(): void {
    const values = this.#slots;
    this.#slots = new Int32Array(2 * values.length);
    for (const value of values) if (value !== EMPTY) this.#slots[this.#slotOf(value)] = value;
  }
}
