import { randomInt } from 'node:crypto';

const SLOTS = 2 ** 18;
const MOST_HOSTS = 0.7 * SLOTS;
/** A slot holds the id in four bytes, the name's length in one, and then the name. */
const SLOT_BYTES = 32;
const LENGTH_AT = 4;
const NAME_AT = 5;
/** With fewer hosts, a Map stays in the processor's cache, and the table's memory is spared. */
const TABLE_FROM = 10_000;
const FITS = /^[!-~]{1,27}$/;

/** A bounded cache of hosts' ids. A lookup in a large Map costs three cache misses, and in this flat table one. */
export class HostIdCache {
  readonly #others = new Map<string, number>();
  readonly #salt = randomInt(2 ** 31);
  #table: Buffer | undefined;
  #size = 0;

  get(name: string): number | undefined {
    return this.#table?.readUInt32LE(this.#slotOf(name, this.#table)) || this.#others.get(name);
  }

  set(name: string, id: number): void {
    if (this.#size >= MOST_HOSTS) this.clear();
    if (++this.#size > TABLE_FROM && FITS.test(name)) {
      const table = (this.#table ??= Buffer.alloc(SLOTS * SLOT_BYTES));
      const at = this.#slotOf(name, table);
      table.writeUInt32LE(id, at);
      table[at + LENGTH_AT] = table.write(name, at + NAME_AT, 'latin1');
    }
    // Copy the name. It is a slice of its URL's string, and would keep all of that alive.
    else this.#others.set(Buffer.from(name).toString(), id);
  }

  clear(): void {
    this.#others.clear();
    this.#table = undefined;
    this.#size = 0;
  }

  /** Returns the offset of the slot that holds this name, or else of the free one where it belongs. */
  #slotOf(name: string, table: Buffer): number {
    const { length } = name;
    let hash = this.#salt;
    for (let i = 0; i < length; i++) hash = Math.imul(hash ^ (hash >>> 15) ^ name.charCodeAt(i), 0x9e3779b1);
    for (let slot = hash >>> 14; ; slot++) {
      const at = (slot % SLOTS) * SLOT_BYTES;
      const held = table[at + LENGTH_AT];
      let same = 0;
      if (held === length) while (same < length && table[at + NAME_AT + same] === name.charCodeAt(same)) same++;
      if (held === 0 || (held === length && same === length)) return at;
    }
  }
}
