// Arithmetic on eight bytes at once. The encoder does without SIMD, so that it runs on every processor.

export const ONES: u64 = 0x0101010101010101;
const HIGH_BITS: u64 = 0x8080808080808080;

/** Sets a bit in the first byte that is zero, and none before it. */
function markZeroByte(word: u64): u64 {
  return (word - ONES) & ~word & HIGH_BITS;
}

export function hasZeroByte(word: u64): bool {
  return markZeroByte(word) !== 0;
}

/** Returns the index of the first byte that is zero, or 8. */
export function firstZeroByte(word: u64): i32 {
  return firstNonzeroByte(markZeroByte(word));
}

/** Returns the index of the first byte that is not zero, or 8. */
export function firstNonzeroByte(word: u64): i32 {
  return i32(ctz(word)) >> 3;
}

export function reverseBytes(word: u64): u64 {
  const pairs = ((word & 0x00ff00ff00ff00ff) << 8) | ((word >> 8) & 0x00ff00ff00ff00ff);
  return rotl<u64>(((pairs & 0x0000ffff0000ffff) << 16) | ((pairs >> 16) & 0x0000ffff0000ffff), 32);
}
