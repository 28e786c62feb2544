// Sorts different LMS substrings.
import { add, allocateZeros, get, set } from './memory';
import { prefixCount, prefixOf, sortKey, symbolsPerWord, wordAt } from './words';

// An entry has a substring's first word, then its address and its length.
export const ENTRY_BYTES = 16;
export const START = 8;
export const LENGTH = 12;

/**
 * Writes the entries' addresses to `sorted`. It groups them by their prefixes, and merge-sorts each group. Each entry's first word
 * is replaced by its sort key.
 */
export function sortEntries<T>(entries: i32, count: i32, alphabet: i32, sorted: i32, spare: i32): void {
  const groupCount = prefixCount<T>(alphabet);
  const groups = allocateZeros(4 * groupCount);
  const end = entries + ENTRY_BYTES * count;
  for (let entry = entries; entry < end; entry += ENTRY_BYTES) {
    store<u64>(entry, sortKey<T>(load<u64>(entry)));
    add(groups, prefixOf<T>(load<u64>(entry)), 4);
  }
  for (let group = 0, start = sorted; group < groupCount; group++) {
    const size = get<i32>(groups, group);
    set<i32>(groups, group, start);
    start += size;
  }
  for (let entry = entries; entry < end; entry += ENTRY_BYTES)
    store<i32>(add(groups, prefixOf<T>(load<u64>(entry)), 4), entry);
  for (let group = 0, start = sorted; group < groupCount; start = get<i32>(groups, group++)) {
    if (get<i32>(groups, group) - start > 4) mergeSort<T>(start, get<i32>(groups, group), spare);
  }
}

/** Sorts at least two entries. */
function mergeSort<T>(start: i32, end: i32, spare: i32): void {
  const middle = start + (((end - start) >> 3) << 2);
  if (middle - start > 4) mergeSort<T>(start, middle, spare);
  if (end - middle > 4) mergeSort<T>(middle, end, spare);
  for (let at = start; at < middle; at += 4) store<i32>(spare + at - start, load<i32>(at));
  const leftEnd = spare + middle - start;
  let left = spare;
  let right = middle;
  let out = start;
  for (; left < leftEnd && right < end; out += 4) {
    const a = load<i32>(left);
    const b = load<i32>(right);
    const isLeft = load<u64>(a) === load<u64>(b) ? i32(hasSmallerRest<T>(a, b)) : i32(load<u64>(a) < load<u64>(b));
    store<i32>(out, b ^ ((a ^ b) & -isLeft));
    left += 4 * isLeft;
    right += 4 - 4 * isLeft;
  }
  for (; left < leftEnd; left += 4, out += 4) store<i32>(out, load<i32>(left));
}

/** Where one substring is the start of another, the longer is smaller: it has an L where the other ends with an S. */
function hasSmallerRest<T>(a: i32, b: i32): bool {
  const common = min(load<i32>(a, LENGTH), load<i32>(b, LENGTH));
  for (let at = symbolsPerWord<T>(); at < common; at += symbolsPerWord<T>()) {
    const ofA = wordAt<T>(load<i32>(a, START), at, common);
    const ofB = wordAt<T>(load<i32>(b, START), at, common);
    if (ofA !== ofB) return sortKey<T>(ofA) < sortKey<T>(ofB);
  }
  return load<i32>(a, LENGTH) > common;
}
