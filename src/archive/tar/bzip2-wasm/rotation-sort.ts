// Sorts the rotations of a text of 32-bit symbols by induced sorting. `lms.ts` explains the terms.
import { findBuckets, findLmsPositions, lmsCount, unrollFromLms } from './lms';
import { add, allocate, freeTo, get, set, stackTop } from './memory';
import { nameSubstrings } from './substring-names';

/** How many positions the last call of `sortLmsPositions` returned. */
export let sortedCount = 0;

/**
 * Allocates the LMS positions of an unrolled text, in the order of their rotations, and sets `sortedCount`. Position 0 is
 * given as `size`, because induction reads the position before each one.
 */
export function sortLmsPositions<T>(text: i32, size: i32, alphabet: i32): i32 {
  const positions = findLmsPositions<T>(text, size);
  const count = lmsCount;
  const sorted = allocate(4 * count);
  const top = stackTop;
  // The ranks of the LMS substrings form a shorter text, whose rotations have the same order.
  const names = allocate(4 * (2 * count + 1));
  sortRotations(names, count, nameSubstrings<T>(text, alphabet, positions, count, names), sorted);
  set<i32>(positions, 0, size);
  for (let i = 0; i < count; i++) set<i32>(sorted, i, get<i32>(positions, get<i32>(sorted, i)));
  freeTo(top);
  sortedCount = count;
  return sorted;
}

/** Writes the start of each rotation to `order`, the smallest first. The text must use every symbol below `alphabet`. */
function sortRotations(symbols: i32, size: i32, alphabet: i32, order: i32): void {
  if (alphabet === size || alphabet === 1) {
    for (let at = 0; at < size; at++) set<i32>(order, alphabet === 1 ? at : get<i32>(symbols, at), at);
    return;
  }
  const shift = unrollFromLms<i32>(symbols, size);
  const text = symbols + 4 * shift;
  const sorted = sortLmsPositions<i32>(text, size, alphabet);
  induce(text, size, alphabet, sorted, sortedCount, order);
  for (let i = 0; i < size; i++) {
    const at = get<i32>(order, i) + shift - size;
    set<i32>(order, i, at + ((at >> 31) & size));
  }
}

/**
 * Fills `order` from the sorted LMS positions: each position in it puts the one before it into that one's bucket. Until the
 * second pass has seen it, a position that follows an S is stored inverted.
 */
function induce(text: i32, size: i32, alphabet: i32, sorted: i32, count: i32, order: i32): void {
  const buckets = findBuckets<i32>(text, size, alphabet);
  const cursors = allocate(4 * alphabet);
  memory.fill(order, 0, 4 * size);
  memory.copy(cursors, buckets + 4, 4 * alphabet);
  for (let i = count - 1; i >= 0; i--) {
    const at = get<i32>(sorted, i);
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
    set<i32>(order, add(cursors, symbol, -1) - 1, ~at ^ ((symbol - get<i32>(text, at - 1)) >> 31));
  }
}
