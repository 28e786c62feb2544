const WORD = /\p{Ideographic}|[\p{L}\p{N}]+/gu;

/**
 * Computes Charikar's SimHash of a text's distinct pairs of words, as 16 hex digits, or undefined if there are no
 * words. Texts that are nearly the same differ in few bits. The database holds these, so a change here needs a
 * migration.
 */
export function computeSimhash(text: string): string | undefined {
  const words = text.toLowerCase().match(WORD);
  if (!words) return undefined;
  const votes = new Int32Array(64);
  for (const pair of new Set(words.map((word, i) => `${words[i - 1] ?? ''} ${word}`))) {
    for (let half = 0; half < 2; half++) {
      const bits = hashWord(pair, half);
      for (let bit = 0; bit < 32; bit++) votes[32 * half + bit]! += ((bits >>> bit) & 1) * 2 - 1;
    }
  }
  return votes
    .reduce((hash, vote) => (hash << 1n) | BigInt(vote > 0), 0n)
    .toString(16)
    .padStart(16, '0');
}

/** Returns the number of bits in which two hashes differ. */
export function hammingDistance(a: string, b: string): number {
  let count = 0;
  for (const at of [0, 8]) {
    for (let bits = parseInt(a.slice(at, at + 8), 16) ^ parseInt(b.slice(at, at + 8), 16); bits !== 0; bits &= bits - 1)
      count++;
  }
  return count;
}

/** Multiplies and folds, so that each bit of the result depends on every character. */
function hashWord(text: string, variant: number): number {
  let hash = variant ? 0x2545f491 : 0x6c078965;
  for (let i = 0; i <= text.length + 1; i++) {
    hash = Math.imul(hash ^ (text.charCodeAt(i) | 0), variant ? 0x2c1b3c6d : 0x297a2d39);
    hash ^= hash >>> 15;
  }
  return hash;
}
