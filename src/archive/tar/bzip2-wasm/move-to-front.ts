// Turns the last column into symbols. A byte that repeats the one before it is part of a run, whose length is written with the
// symbols 0 and 1. Any other byte gives one more than its place in a list, and then moves to the front of that list.
import { firstNonzeroByte, firstZeroByte, hasZeroByte, ONES } from './bytewise';

const LIST = i32(memory.data(256, 8));

/** Writes 16-bit symbols, and returns their number. `used` has the bytes that occur, in order. The last symbol ends the block. */
export function moveToFront(column: i32, size: i32, used: i32, usedCount: i32, symbols: i32): i32 {
  memory.copy(LIST, used, usedCount);
  const end = column + size;
  // This ends the last run.
  store<u8>(end, ~load<u8>(end - 1));
  let out = symbols;
  let at = column;
  let front = load<u64>(LIST);
  for (;;) {
    const repeated = (front & 255) * ONES;
    const runStart = at;
    for (let count = 8; count === 8; at += count) count = firstNonzeroByte(load<u64>(at) ^ repeated);
    out = inline.always(writeRun(out, at - runStart));
    if (at === end) break;

    // The list is searched and shifted eight places at a time.
    const byte = u64(load<u8>(at++));
    const wanted = byte * ONES;
    let place = firstZeroByte(front ^ wanted);
    if (place < 8) front = shiftUpTo(front, place, byte);
    else {
      let before = front;
      let word = load<u64>(LIST + 8);
      front = (front << 8) | byte;
      for (; !hasZeroByte(word ^ wanted); word = load<u64>(LIST + (place += 8))) {
        store<u64>(LIST + place, (word << 8) | (before >> 56));
        before = word;
      }
      const index = firstZeroByte(word ^ wanted);
      store<u64>(LIST + place, shiftUpTo(word, index, before >> 56));
      place += index;
    }
    store<u16>(out, place + 1);
    out += 2;
  }
  store<u16>(out, usedCount + 1);
  return ((out - symbols) >> 1) + 1;
}

/** Drops the byte at `index`, moves those before it up, and puts `first` in front. */
function shiftUpTo(word: u64, index: i32, first: u64): u64 {
  const kept = (~u64(0) << 8) << u64(8 * index);
  return (word & kept) | (((word << 8) | first) & ~kept);
}

/** Writes the bits of `length + 1` below its highest, from the lowest up, four at a time. Returns the end. */
function writeRun(start: i32, length: i32): i32 {
  const end = start + 2 * (31 - clz(length + 1));
  let bits = length + 1;
  let out = start;
  do {
    store<u64>(out, (u64(bits & 15) * 0x0000200040008001) & 0x0001000100010001);
    bits >>= 4;
    out += 8;
  } while (out < end);
  return end;
}
