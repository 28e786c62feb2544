import { HashSet } from './hash-set.ts';

/** A bounded set that keeps the hashes that were used last. */
export class RecentHashes {
  #young = new HashSet();
  #old = new HashSet();
  readonly #generationSize: number;

  constructor(generationSize: number) {
    this.#generationSize = generationSize;
  }

  get size(): number {
    return this.#young.size + this.#old.size;
  }

  has(hash: number): boolean {
    return this.#young.has(hash) || this.#old.has(hash);
  }

  /** Adds hashes, and returns how many were new. */
  add(hashes: readonly number[]): number {
    let added = 0;
    for (const hash of hashes) {
      if (!this.has(hash)) added++;
      if (this.#young.add(hash).size < this.#generationSize) continue;
      this.#old = this.#young;
      this.#young = new HashSet();
    }
    return added;
  }
}
