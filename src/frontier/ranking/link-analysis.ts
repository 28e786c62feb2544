import { setImmediate as yieldToEventLoop } from 'node:timers/promises';

const DAMPING = 0.85;
const TOLERANCE = 1e-7;
const MAX_ROUNDS = 100;
const EDGES_PER_YIELD = 2 ** 20;

/** A graph of numbered pages, at eight bytes a link. Links are added in the order of their sources. */
export class LinkGraph {
  length = 0;
  /** The highest page number, plus one. */
  size = 1;
  #ends = new Int32Array(2048);

  add(source: number, target: number): void {
    if (2 * this.length === this.#ends.length) {
      const ends = new Int32Array(2 * this.#ends.length);
      ends.set(this.#ends);
      this.#ends = ends;
    }
    this.#ends[2 * this.length] = source;
    this.#ends[2 * this.length++ + 1] = target;
    this.size = Math.max(this.size, source + 1, target + 1);
  }

  inDegrees(): Float64Array {
    return this.#degrees(1);
  }

  /** Computes OPIC cash, as if each page had been fetched in the order of its number. */
  cash(seeds: Iterable<number>, each: number): Float64Array {
    const ends = this.#ends;
    const outDegrees = this.#degrees(0);
    const cash = new Float64Array(this.size);
    for (const seed of seeds) cash[seed] = each;
    for (let i = 0; i < 2 * this.length; i += 2) {
      const source = ends[i]!;
      cash[ends[i + 1]!]! += cash[source]! / outDegrees[source]!;
      if (ends[i + 2] !== source) cash[source] = 0;
    }
    return cash;
  }

  /**
   * Computes PageRank for the pages that have a link to or from them, scaled to a mean of 1. The rank of a page without
   * known links is spread over all. It yields to the event loop after every million links.
   */
  async pageRank(): Promise<Float64Array> {
    const ends = this.#ends;
    const outDegrees = this.#degrees(0);
    const inDegrees = this.#degrees(1);
    const isPage = outDegrees.map((out, page) => Math.sign(out + inDegrees[page]!));
    const pages = isPage.reduce((sum, each) => sum + each, 0);
    let ranks = isPage.slice();
    let next = isPage.slice();
    for (let round = 0, change = Infinity; round < MAX_ROUNDS && change > TOLERANCE * pages; round++) {
      const dangling = ranks.reduce((sum, rank, page) => sum + (outDegrees[page] ? 0 : rank), 0);
      const base = 1 - DAMPING + (DAMPING * dangling) / pages;
      for (let page = 0; page < next.length; page++) next[page] = base * isPage[page]!;
      for (let i = 0; i < this.length; i++) {
        if (i % EDGES_PER_YIELD === 0) await yieldToEventLoop();
        const source = ends[2 * i]!;
        next[ends[2 * i + 1]!]! += (DAMPING * ranks[source]!) / outDegrees[source]!;
      }
      change = next.reduce((sum, rank, page) => sum + Math.abs(rank - ranks[page]!), 0);
      [ranks, next] = [next, ranks];
    }
    return ranks;
  }

  #degrees(end: 0 | 1): Float64Array {
    const degrees = new Float64Array(this.size);
    for (let i = 0; i < this.length; i++) degrees[this.#ends[2 * i + end]!]!++;
    return degrees;
  }
}
