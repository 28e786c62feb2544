// The Burrows-Wheeler transform of a block, by induced sorting. `lms.ts` explains the terms.
//
// A row of the sorted table is a position, shifted left by eight bits, with the byte before that position. So a pass over the
// rows never waits for a read of the text to know its next step.
import { unrollFromLms } from './lms';
import { add, allocate, freeTo, get, set, stackTop } from './memory';
import { sortedCount, sortLmsPositions } from './rotation-sort';

/** The next free row at the front of each bucket, and the last one taken at its back. */
const FRONTS = i32(memory.data(4 * 256));
const BACKS = i32(memory.data(4 * 256));

/**
 * Writes the last byte of each rotation to `lastColumn`, in the order of the rotations. Returns the row of the block itself.
 * `buckets` is from `findBuckets`.
 */
export function transform(block: i32, size: i32, buckets: i32, lastColumn: i32): i32 {
  const first = get<u8>(block, 0);
  if (get<i32>(buckets, first + 1) - get<i32>(buckets, first) === size) {
    memory.copy(lastColumn, block, size);
    return 0;
  }
  const top = stackTop;
  const shift = unrollFromLms<u8>(block, size);
  const text = block + shift;
  const sorted = sortLmsPositions<u8>(text, size, 256);
  const rows = allocate(4 * size);

  for (let byte = 0; byte < 256; byte++) {
    set<i32>(FRONTS, byte, rows + 4 * get<i32>(buckets, byte));
    set<i32>(BACKS, byte, rows + 4 * get<i32>(buckets, byte + 1));
  }
  induceTypeL(text, buckets, sorted, sortedCount, rows);
  induceTypeS(text, buckets, rows, lastColumn);

  let row = get<i32>(buckets, first);
  while (get<i32>(rows, row) >> 8 !== size - shift) row++;
  freeTo(top);
  return row;
}

/** Returns the row of the position before this row's. */
function rowBefore(text: i32, row: i32): i32 {
  return ((row & ~255) - 256) | get<u8>(text - 2, row >> 8);
}

function induceTypeL(text: i32, buckets: i32, sorted: i32, count: i32, rows: i32): void {
  for (let byte = 0, seed = 0; byte < 256; byte++) {
    for (let at = rows + 4 * get<i32>(buckets, byte); at < get<i32>(FRONTS, byte); at += 4) {
      const row = load<i32>(at);
      if ((row & 255) >= byte) store<i32>(add(FRONTS, row & 255, 4), rowBefore(text, row));
    }
    for (; seed < count; seed++) {
      const position = get<i32>(sorted, seed);
      if (get<u8>(text, position) !== byte) break;
      store<i32>(add(FRONTS, get<u8>(text, position - 1), 4), rowBefore(text, position << 8));
    }
  }
}

function induceTypeS(text: i32, buckets: i32, rows: i32, lastColumn: i32): void {
  for (let byte = 255; byte >= 0; byte--) {
    const firstS = (get<i32>(FRONTS, byte) - rows) >> 2;
    induceBackwards(text, rows, firstS, get<i32>(buckets, byte + 1), byte + 1, lastColumn);
    induceBackwards(text, rows, get<i32>(buckets, byte), firstS, byte, lastColumn);
  }
}

/** Goes through a range of rows. The position before one is of type S if its byte is less than `limit`. */
function induceBackwards(text: i32, rows: i32, start: i32, end: i32, limit: i32, lastColumn: i32): void {
  for (let i = end - 1; i >= start; i--) {
    const row = get<i32>(rows, i);
    set<u8>(lastColumn, i, row);
    if ((row & 255) < limit) store<i32>(add(BACKS, row & 255, -4) - 4, rowBefore(text, row));
  }
}
