// Compares texts by their shingles, the runs of three words. The database holds the keys, so they must not change.
import { hash64 } from '../../../frontier/url-hash.ts';

const WORD = /[\p{Ideographic}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]|[\p{L}\p{N}\p{M}]+/gu;
/** A shorter text says too little to be told from a set phrase. */
const MIN_SHINGLES = 15;
const MAX_CHARACTERS = 100_000;
/** MinHash with 32 bands of two. Texts that share a third of all their shingles have a key in common 98 times in 100. */
const BANDS = 32;
const MIN_SHARED = 0.5;
/** A short text inside a long one is a quotation. */
const MIN_LENGTH_RATIO = 0.3;

export function shinglesOf(text: string): Set<number> {
  const words = (text.slice(0, MAX_CHARACTERS).normalize('NFKC').toLowerCase().match(WORD) ?? []).map((word) => {
    let hash = 0;
    for (let i = 0; i < word.length; i++) hash = mix(hash ^ word.charCodeAt(i));
    return hash;
  });
  return new Set(words.slice(2).map((word, i) => mix(mix(mix(words[i]!) ^ words[i + 1]!) ^ word)));
}

/** Returns the keys under which similar texts are likely to be found too. */
export function similarityKeys(shingles: ReadonlySet<number>): bigint[] {
  if (shingles.size < MIN_SHINGLES) return [];
  const least = (seed: number): number => {
    const salt = mix(seed + 1);
    let found = Infinity;
    for (const shingle of shingles) found = Math.min(found, mix(shingle ^ salt));
    return found;
  };
  return Array.from({ length: BANDS }, (_, band) => hash64(`story ${band} ${least(2 * band)} ${least(2 * band + 1)}`));
}

/** Tells whether one text is a copy or a light edit of the other: half of the shorter one's shingles are in the longer. */
export function isCopy(a: ReadonlySet<number>, b: ReadonlySet<number>): boolean {
  const [shorter, longer] = a.size < b.size ? [a, b] : [b, a];
  let shared = 0;
  for (const shingle of shorter) shared += Number(longer.has(shingle));
  return shared >= MIN_SHARED * shorter.size && shorter.size >= MIN_LENGTH_RATIO * longer.size;
}

/** Makes each bit of the result depend on every bit of a number. */
function mix(value: number): number {
  const once = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d);
  const twice = Math.imul(once ^ (once >>> 12), 0x297a2d39);
  return twice ^ (twice >>> 15);
}
