const MAX_LOAD = 0.75;

/** A set of 32-bit hashes in one array, with open addressing. It takes a quarter of the memory of a `Set`, and none of the collector's time. */
export class HashSet {
  size = 0;
  /** A free slot holds 0, so that hash is kept apart. */
  #slots = new Int32Array(16);
  #hasZero = false;

  has(hash: number): boolean {
    return hash === 0 ? this.#hasZero : this.#slots[this.#slotOf(hash | 0)] !== 0;
  }

  add(hash: number): this {
    if (this.has(hash)) return this;
    if (++this.size > MAX_LOAD * this.#slots.length) this.#grow();
    if (hash === 0) this.#hasZero = true;
    else this.#slots[this.#slotOf(hash | 0)] = hash;
    return this;
  }

  /** Returns the slot that holds the hash, or else the free one where it belongs. */
  #slotOf(hash: number): number {
    const slots = this.#slots;
    // Fibonacci hashing, so that hashes which differ only in some bits do not crowd together.
    let slot = Math.imul(hash, 0x9e3779b1) >>> (Math.clz32(slots.length) + 1);
    while (slots[slot] !== 0 && slots[slot] !== hash) slot = (slot + 1) & (slots.length - 1);
    return slot;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    for (const hash of old) if (hash !== 0) this.#slots[this.#slotOf(hash)] = hash;
  }
}
