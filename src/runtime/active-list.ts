/**
 * A few items that come and go all the time, in no order. A long-lived `Set` or `Map` suits that badly: each table that it
 * has outgrown points to the next, so the items that they once held outlive the young generation.
 */
export class ActiveList<T> {
  readonly #items: T[] = [];

  add(item: T): void {
    this.#items.push(item);
  }

  has(item: T): boolean {
    return this.#items.includes(item);
  }

  find(isWanted: (item: T) => boolean): T | undefined {
    return this.#items.find(isWanted);
  }

  /** Returns false if the item was not there. */
  delete(item: T): boolean {
    const at = this.#items.indexOf(item);
    if (at < 0) return false;
    const last = this.#items.pop()!;
    if (at < this.#items.length) this.#items[at] = last;
    return true;
  }

  /** Items may be deleted meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    return [...this.#items].values();
  }
}
