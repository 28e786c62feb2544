// Sorts the rotations of a text of 32-bit symbols in linear time, by induced sorting. `lms.ts` explains the terms.
import { findBuckets, findLmsPositions, lmsCount, unrollFromLms } from './lms';
import { add, allocate, freeTo, get, set, stackTop } from './memory';

const IS_LMS = 1 << 30;

/** Allocates a text, with the room that sorting needs. */
export function allocateText(size: i32): i32 {
  return allocate(4 * (2 * size + 1));
}

/** Writes the start of each rotation to `order`, the smallest first. The text must use every symbol below `alphabet`. */
export function sortRotations(symbols: i32, size: i32, alphabet: i32, order: i32): void {
  if (alphabet === size || alphabet === 1) {
    for (let at = 0; at < size; at++) set<i32>(order, alphabet === 1 ? at : get<i32>(symbols, at), at);
    return;
  }
  const top = stackTop;
  const shift = unrollFromLms<i32>(symbols, size);
  const text = symbols + 4 * shift;
  const buckets = findBuckets<i32>(text, size, alphabet);
  const positions = findLmsPositions<i32>(text, size);
  const count = lmsCount;

  // Inducing from the LMS positions in any order sorts their substrings.
  induce(text, size, buckets, alphabet, positions + 4, count, order, IS_LMS);
  const names = allocateText(count);
  const nameCount = nameSubstrings(text, size, positions, count, order, names);

  const sorted = allocate(4 * count);
  sortLmsPositions(names, nameCount, positions, count, sorted);
  induce(text, size, buckets, alphabet, sorted, count, order, 0);
  for (let i = 0; i < size; i++) {
    const at = get<i32>(order, i) + shift - size;
    set<i32>(order, i, at + ((at >> 31) & size));
  }
  freeTo(top);
}

/** Writes the LMS positions to `sorted`, in the order of their rotations. `names` has the rank of each LMS substring. */
export function sortLmsPositions(names: i32, nameCount: i32, positions: i32, count: i32, sorted: i32): void {
  sortRotations(names, count, nameCount, sorted);
  // Inducing steps backwards, so position 0 is given as the text's end.
  set<i32>(positions, 0, get<i32>(positions, count));
  for (let i = 0; i < count; i++) set<i32>(sorted, i, get<i32>(positions, get<i32>(sorted, i)));
}

/**
 * Fills `order` from the LMS positions in `seeds`: each position in it puts the one before it into that one's bucket. The LMS
 * positions get `lmsFlag`. Until the second pass has seen it, a position that follows an S is stored inverted.
 */
function induce(
  text: i32,
  size: i32,
  buckets: i32,
  alphabet: i32,
  seeds: i32,
  count: i32,
  order: i32,
  lmsFlag: i32,
): void {
  const top = stackTop;
  const cursors = allocate(4 * alphabet);
  memory.fill(order, 0, 4 * size);
  memory.copy(cursors, buckets + 4, 4 * alphabet);
  for (let i = count - 1; i >= 0; i--) {
    const at = get<i32>(seeds, i);
    set<i32>(order, add(cursors, get<i32>(text, at), -1) - 1, at);
  }

  memory.copy(cursors, buckets, 4 * alphabet);
  for (let slot = order, end = order + 4 * size; slot < end; slot += 4) {
    const at = load<i32>(slot) - 1;
    if (at < 0) continue;
    const symbol = get<i32>(text, at);
    set<i32>(order, add(cursors, symbol, 1), at ^ ((get<i32>(text, at - 1) - symbol) >> 31));
  }

  memory.copy(cursors, buckets + 4, 4 * alphabet);
  for (let slot = order + 4 * size - 4; slot >= order; slot -= 4) {
    const at = ~load<i32>(slot) - 1;
    if (at < 0) continue;
    store<i32>(slot, at + 1);
    const symbol = get<i32>(text, at);
    const followsL = (symbol - get<i32>(text, at - 1)) >> 31;
    set<i32>(order, add(cursors, symbol, -1) - 1, (at ^ ~followsL) | (followsL & lmsFlag));
  }
  freeTo(top);
}

/** Gives each LMS substring its rank in `names`, and returns how many different ones there are. It overwrites `order`. */
function nameSubstrings(text: i32, size: i32, positions: i32, count: i32, order: i32, names: i32): i32 {
  for (let i = 0, kept = 0; i < size; i++) {
    const entry = get<i32>(order, i);
    set<i32>(order, kept, entry & ~IS_LMS);
    kept += entry >> 30;
  }
  // No two LMS positions are neighbours, so half of `order` can hold the index of each.
  const indexes = order + 4 * count;
  for (let i = 0; i < count; i++) set<i32>(indexes, get<i32>(positions, i) >> 1, i);

  let name = -1;
  for (let i = 0, previous = 0, previousLength = 0; i < count; i++) {
    const start = get<i32>(order, i);
    const index = get<i32>(indexes, start >> 1);
    const length = get<i32>(positions, index + 1) - start + 1;
    name += i32(length !== previousLength || !areEqual(text + 4 * start, text + 4 * previous, length));
    set<i32>(names, index, name);
    previous = start;
    previousLength = length;
  }
  return name + 1;
}

/** Compares two runs of at least three symbols. */
function areEqual(a: i32, b: i32, length: i32): bool {
  const lastPair = 4 * (length - 2);
  let difference = (load<u64>(a) ^ load<u64>(b)) | (load<u64>(a + lastPair) ^ load<u64>(b + lastPair));
  for (let at = 8; at < lastPair; at += 8) difference |= load<u64>(a + at) ^ load<u64>(b + at);
  return difference === 0;
}
