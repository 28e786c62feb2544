// Reads the page, 16 bytes at a time where it can. A position is an address in the memory.

export const LESS_THAN = 0x3c;
export const GREATER_THAN = 0x3e;
export const SLASH = 0x2f;
export const EQUALS = 0x3d;
export const QUOTE = 0x22;
export const APOSTROPHE = 0x27;
export const DASH = 0x2d;
export const BANG = 0x21;
export const HASH = 0x23;
export const AMPERSAND = 0x26;
export const QUESTION_MARK = 0x3f;

/** Reads may pass the end of a region by this much. */
export const PADDING = 64;

/** The position after the page. Zeros follow it. */
export let end = 0;

export function setEnd(position: i32): void {
  end = position;
  memory.fill(end, 0, PADDING);
}

/** Returns the position of the next such byte, or `end`. */
export function find(start: i32, byte: i32): i32 {
  return findBefore(start, byte, end);
}

export function findBefore(start: i32, byte: i32, limit: i32): i32 {
  for (let at = start; at < limit; at += 16) {
    const marks = equalBits(v128.load(at), byte);
    if (marks !== 0) return min(limit, at + ctz(marks));
  }
  return limit;
}

/** Returns the position of the last such byte from `start` up to `limit`. Without one, the result is less than `start`. */
export function findLast(start: i32, byte: i32, limit: i32): i32 {
  for (let at = limit; at > start; at -= 16) {
    const marks = equalBits(v128.load(at - 16), byte);
    if (marks !== 0) return at + 15 - clz(marks);
  }
  return start - 1;
}

export function equalBits(bytes: v128, byte: i32): i32 {
  return bitsOf(i8x16.eq(bytes, i8x16.splat(i8(byte))));
}

export function bitsOf(comparison: v128): i32 {
  return i8x16.bitmask(comparison);
}

/** Returns up to eight bytes as one number. */
export function firstBytes(at: i32, size: i32): u64 {
  return load<u64>(at) & maskOf(size);
}

export function maskOf(bytes: i32): u64 {
  return u64.MAX_VALUE >> (64 - 8 * min(bytes, 8));
}

export function byteAt(at: i32): i32 {
  return load<u8>(at);
}

export function areDashes(at: i32): bool {
  return byteAt(at) === DASH && byteAt(at + 1) === DASH;
}

export function isLetter(byte: i32): bool {
  return u32((byte | 0x20) - 0x61) < 26;
}

export function isSpace(byte: i32): bool {
  return byte === 0x20 || (byte < 0x20 && ((1 << byte) & 0x3600) !== 0);
}

export function endsName(byte: i32): bool {
  return byte === GREATER_THAN || byte === SLASH || isSpace(byte);
}
