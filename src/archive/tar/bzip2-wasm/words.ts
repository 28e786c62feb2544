// Packs the symbols of a substring into 64-bit words, by which they are hashed and compared. A word holds eight bytes, or three
// of the larger symbols. Past the substring's end it is filled with ones.
import { reverseBytes } from './bytewise';

const SYMBOL_BITS = 21;

export function symbolsPerWord<T>(): i32 {
  return sizeof<T>() === 1 ? 8 : 3;
}

/** Returns the word from index `at` of the substring at the address `start`. */
export function wordAt<T>(start: i32, at: i32, length: i32): u64 {
  if (sizeof<T>() === 1) return load<u64>(start + at) | ((~u64(0) << 8) << u64(8 * min(length - at, 8) - 8));
  const first = start + 4 * at;
  const filling = (u64(1) << u64(SYMBOL_BITS * max(3 - length + at, 0))) - 1;
  const mask = (1 << SYMBOL_BITS) - 1;
  return (
    (u64(load<u32>(first)) << (2 * SYMBOL_BITS)) |
    (u64(load<u32>(first, 4) & mask) << SYMBOL_BITS) |
    u64(load<u32>(first, 8) & mask) |
    filling
  );
}

/** Returns a number that sorts as the word's symbols do. */
export function sortKey<T>(word: u64): u64 {
  return sizeof<T>() === 1 ? reverseBytes(word) : word;
}

/** Returns the start of a sort key: two bytes, or one larger symbol. */
export function prefixOf<T>(key: u64): i32 {
  return i32(key >> (sizeof<T>() === 1 ? 48 : 2 * SYMBOL_BITS));
}

export function prefixCount<T>(alphabet: i32): i32 {
  return sizeof<T>() === 1 ? 1 << 16 : alphabet;
}
