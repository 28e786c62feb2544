import type { UrlKey } from '../rows.ts';

const scratch = new BigInt64Array(1);
const halves = new Int32Array(scratch.buffer);

/**
 * A hash table from a URL's key to its position in the order of arrival. Flat arrays cost 24 bytes a URL, and make no
 * garbage.
 */
export class KeyIndex {
  length = 0;
  /** Four numbers for each URL: its host, the halves of its hash, and its `minDepth`. */
  #entries = new Int32Array(4 * 1024);
  /** Each slot holds a position plus one, or 0. It uses open addressing, and is never more than half full. */
  #slots = new Int32Array(2 * 1024);

  push({ hostId, hash }: UrlKey, minDepth: number): void {
    if (4 * this.length === this.#entries.length) this.#grow();
    scratch[0] = hash;
    const entries = this.#entries;
    const at = 4 * this.length;
    entries[at] = hostId;
    entries[at + 1] = halves[0]!;
    entries[at + 2] = halves[1]!;
    entries[at + 3] = minDepth;
    this.#slots[this.#slotAt(this.length)] = ++this.length;
  }

  /** Returns a URL's position, or -1 if it is not here. */
  positionOf({ hostId, hash }: UrlKey): number {
    scratch[0] = hash;
    return this.#slots[this.#slotOf(hostId, halves[0]!, halves[1]!)]! - 1;
  }

  minDepthAt(position: number): number {
    return this.#entries[4 * position + 3]!;
  }

  setMinDepthAt(position: number, minDepth: number): void {
    this.#entries[4 * position + 3] = minDepth;
  }

  /** Forgets the newest URLs. Taken out in reverse order, they leave no gap in another's probe sequence. */
  truncate(length: number): void {
    while (this.length > length) this.#slots[this.#slotAt(--this.length)] = 0;
  }

  #slotAt(position: number): number {
    const entries = this.#entries;
    return this.#slotOf(entries[4 * position]!, entries[4 * position + 1]!, entries[4 * position + 2]!);
  }

  /** Returns the slot that holds this key, or else the free one where it belongs. */
  #slotOf(hostId: number, low: number, high: number): number {
    const entries = this.#entries;
    const slots = this.#slots;
    for (let slot = low; ; slot++) {
      slot &= slots.length - 1;
      const at = 4 * (slots[slot]! - 1);
      if (at < 0 || (entries[at + 1] === low && entries[at + 2] === high && entries[at] === hostId)) return slot;
    }
  }

  #grow(): void {
    const entries = new Int32Array(2 * this.#entries.length);
    entries.set(this.#entries);
    this.#entries = entries;
    this.#slots = new Int32Array(2 * this.#slots.length);
    for (let position = 0; position < this.length; position++) this.#slots[this.#slotAt(position)] = position + 1;
  }
}
