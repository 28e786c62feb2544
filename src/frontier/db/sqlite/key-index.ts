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

  keyAt(position: number): UrlKey {
    halves[0] = this.#entries[4 * position + 1]!;
    halves[1] = this.#entries[4 * position + 2]!;
    return { hostId: this.#entries[4 * position]!, hash: scratch[0]! };
  }

  /** Returns the first `count` positions, at most 2²², by host and then roughly by hash. */
  inKeyOrder(count: number): Uint32Array {
    // Each is sorted as one number: 26 bits of its host, 16 of its hash, and its position.
    const keys = new BigUint64Array(count);
    const words = new Uint32Array(keys.buffer);
    for (let position = 0; position < count; position++) {
      const top = (this.#entries[4 * position + 2]! >> 16) + 0x8000;
      words[2 * position] = (top << 22) | position;
      words[2 * position + 1] = (this.#entries[4 * position]! << 6) | (top >>> 10);
    }
    keys.sort();
    return Uint32Array.from({ length: count }, (_, i) => words[2 * i]! & (2 ** 22 - 1));
  }

  /** Forgets the oldest URLs. */
  dropFirst(count: number): void {
    this.#entries.copyWithin(0, 4 * count, 4 * this.length);
    this.length -= count;
    this.#slots.fill(0);
    this.#fillSlots();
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
    this.#fillSlots();
  }

  #fillSlots(): void {
    for (let position = 0; position < this.length; position++) this.#slots[this.#slotAt(position)] = position + 1;
  }
}
