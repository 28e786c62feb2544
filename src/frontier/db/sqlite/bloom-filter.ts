const WORDS = 2 ** 22;

/**
 * A Bloom filter of 16 MB, which spares most new URLs a look-up on the disk. It errs on one in 50 at ten million
 * URLs, and is of little use beyond `CAPACITY`. A key's four bits share a word, so a test touches memory once.
 */
export class BloomFilter {
  static readonly CAPACITY = 40_000_000;
  readonly #words = new Int32Array(WORDS);

  add(hash: bigint): void {
    const [word, bits] = positionOf(hash);
    this.#words[word]! |= bits;
  }

  mayHave(hash: bigint): boolean {
    const [word, bits] = positionOf(hash);
    return (this.#words[word]! & bits) === bits;
  }
}

const scratch = new BigInt64Array(1);
const halves = new Int32Array(scratch.buffer);

function positionOf(hash: bigint): [number, number] {
  scratch[0] = hash;
  const high = halves[1]!;
  return [halves[0]! & (WORDS - 1), (1 << high) | (1 << (high >> 5)) | (1 << (high >> 10)) | (1 << (high >> 15))];
}
