import { randomInt } from 'node:crypto';
import type { Link } from './link.ts';

/** An entry is the two halves of a hash, and one more than the link's depth. */
const ENTRY = 3;
const BUCKET = 4 * ENTRY;

/**
 * A bounded cache of links that have been passed on, so that the menu on every page is passed on once. It holds 64-bit
 * hashes, like the frontier, in buckets of four of which the oldest gives way.
 */
export class RecentLinks {
  readonly #entries: Int32Array;
  readonly #mask: number;
  /** Random seeds keep a site from making up a URL that hides another. */
  readonly #lowSeed = randomInt(2 ** 30);
  readonly #highSeed = randomInt(2 ** 30);
  /** The hash of the link last looked up. */
  readonly #hash = new Int32Array(2);

  /** `capacity` is a power of two. Each link takes 12 bytes. */
  constructor(capacity = 2 ** 17) {
    this.#entries = new Int32Array(capacity * ENTRY);
    this.#mask = capacity / 4 - 1;
  }

  /** Returns the links that may add something, as they were not passed on before by a way at least as short. */
  withoutCovered(links: readonly Link[]): Link[] {
    return links.filter((link) => link.hops > 0 || !this.#covers(this.#find(link), link));
  }

  remember(link: Link): void {
    if (link.hops === 0) this.#store(this.#find(link), link);
  }

  /** Does what `withoutCovered` does, and remembers the links that it returns. */
  takeNew(links: readonly Link[]): Link[] {
    return links.filter((link) => {
      if (link.hops > 0) return true;
      const at = this.#find(link);
      if (this.#covers(at, link)) return false;
      this.#store(at, link);
      return true;
    });
  }

  #covers(at: number, { depth, modifiedAt }: Link): boolean {
    return at >= 0 && !modifiedAt && this.#entries[at + 2]! <= depth + 1;
  }

  /** Returns the place of a link's entry, or -1. */
  #find({ url, kind, nofollow, hints }: Link): number {
    const key = kind === 'page' && !nofollow && !hints ? url : `${kind} ${nofollow} ${JSON.stringify(hints)} ${url}`;
    let low = this.#lowSeed;
    let high = this.#highSeed;
    for (let i = 0; i < key.length; i++) {
      const code = key.charCodeAt(i);
      low = Math.imul(low ^ code, 0x85ebca6b);
      high = Math.imul(high ^ code, 0xc2b2ae35);
      low ^= low >>> 15;
      high ^= high >>> 13;
    }
    this.#hash[0] = low;
    this.#hash[1] = high;
    const entries = this.#entries;
    const bucket = (low & this.#mask) * BUCKET;
    for (let at = bucket; at < bucket + BUCKET; at += ENTRY)
      if (entries[at] === low && entries[at + 1] === high && entries[at + 2] !== 0) return at;
    return -1;
  }

  /** `found` is what `#find` has just returned for the link. */
  #store(found: number, { depth }: Link): void {
    const entries = this.#entries;
    let at = found;
    if (at < 0) {
      at = (this.#hash[0]! & this.#mask) * BUCKET;
      for (let i = at + BUCKET - 1; i >= at + ENTRY; i--) entries[i] = entries[i - ENTRY]!;
      entries[at] = this.#hash[0]!;
      entries[at + 1] = this.#hash[1]!;
    }
    entries[at + 2] = Math.min(depth + 1, 2 ** 31 - 1);
  }
}
