// Ranks the LMS substrings of a block. Text has few different ones, so they are deduplicated in a hash table and only those are
// sorted. That is several times as fast as the two passes of induced sorting.
import { reverseBytes } from './bytewise';
import { add, allocate, allocateZeros, freeTo, get, set, stackTop } from './memory';

const FIRST_TABLE_BITS = 15;
/** Enough for twice the most substrings that a block can have. */
const MOST_TABLE_BITS = 20;
// An entry has a substring's first eight bytes, filled up with 0xff, then its address and its length.
const ENTRY_BYTES = 16;
const START = 8;
const LENGTH = 12;
const GROUPS = 1 << 16;

/** It is random, so that no page can be made to fill one chain of the table. The output does not depend on it. */
let multiplier: u64 = 1;

export function seedHash(high: u32, low: u32): void {
  multiplier = (u64(high) << 32) | u64(low) | 1;
}

/** Writes the rank of each LMS substring to `names`, and returns how many different ones there are. */
export function nameByteSubstrings(text: i32, positions: i32, count: i32, names: i32): i32 {
  const top = stackTop;
  const table = allocate(4 << MOST_TABLE_BITS);
  const entries = stackTop;
  const distinct = deduplicate(text, positions, count, table, entries, names);
  allocate(distinct * ENTRY_BYTES);

  // The table's room is used again, and each entry's first bytes give way to its rank.
  sortEntries(entries, distinct, table, table + 4 * distinct);
  for (let rank = 0; rank < distinct; rank++) store<i32>(get<i32>(table, rank), rank);
  for (let i = 0; i < count; i++) set<i32>(names, i, load<i32>(get<i32>(names, i)));
  freeTo(top);
  return distinct;
}

/** Makes an entry for each different substring, writes each substring's entry to `found`, and returns the number of entries. */
function deduplicate(text: i32, positions: i32, count: i32, table: i32, entries: i32, found: i32): i32 {
  let bits = FIRST_TABLE_BITS;
  let distinct = 0;
  memory.fill(table, 0, 4 << bits);
  for (let i = 0; i < count; i++) {
    const start = text + get<i32>(positions, i);
    const length = text + get<i32>(positions, i + 1) + 1 - start;
    const head = inline.always(wordAt(start, length));
    let slot = inline.always(slotFor(head, start, length, bits));
    let entry = get<i32>(table, slot);
    while (entry !== 0 && !inline.always(holds(entry, head, start, length)))
      entry = get<i32>(table, (slot = (slot + 1) & ((1 << bits) - 1)));
    if (entry === 0) {
      entry = entries + ENTRY_BYTES * distinct++;
      store<u64>(entry, head);
      store<i32>(entry, start, START);
      store<i32>(entry, length, LENGTH);
      set<i32>(table, slot, entry);
      if (4 * distinct > 1 << bits && bits < MOST_TABLE_BITS) rehash(table, ++bits, entries, distinct);
    }
    set<i32>(found, i, entry);
  }
  return distinct;
}

function rehash(table: i32, bits: i32, entries: i32, count: i32): void {
  memory.fill(table, 0, 4 << bits);
  for (let entry = entries; entry < entries + ENTRY_BYTES * count; entry += ENTRY_BYTES) {
    let slot = slotFor(load<u64>(entry), load<i32>(entry, START), load<i32>(entry, LENGTH), bits);
    while (get<i32>(table, slot) !== 0) slot = (slot + 1) & ((1 << bits) - 1);
    set<i32>(table, slot, entry);
  }
}

/** Reads up to eight bytes, and fills them up with 0xff. */
function wordAt(start: i32, length: i32): u64 {
  return load<u64>(start) | ((~u64(0) << 8) << u64(8 * min(length, 8) - 8));
}

function slotFor(head: u64, start: i32, length: i32, bits: i32): i32 {
  let hash = head * multiplier;
  for (let at = 8; at < length; at += 8) hash = (hash ^ (hash >> 29) ^ wordAt(start + at, length - at)) * multiplier;
  return i32(((hash ^ (hash >> 32)) * 0x9e3779b97f4a7c15) >> u64(64 - bits));
}

function holds(entry: i32, head: u64, start: i32, length: i32): bool {
  if (load<u64>(entry) !== head || load<i32>(entry, LENGTH) !== length) return false;
  const own = load<i32>(entry, START);
  for (let at = 8; at < length; at += 8)
    if (wordAt(own + at, length - at) !== wordAt(start + at, length - at)) return false;
  return true;
}

/** Writes the entries to `sorted`: first by their first two bytes, and then each such group by merging. */
function sortEntries(entries: i32, count: i32, sorted: i32, spare: i32): void {
  const groups = allocateZeros(4 * GROUPS);
  const end = entries + ENTRY_BYTES * count;
  for (let entry = entries; entry < end; entry += ENTRY_BYTES) {
    store<u64>(entry, reverseBytes(load<u64>(entry)));
    add(groups, i32(load<u64>(entry) >> 48), 4);
  }
  for (let group = 0, start = sorted; group < GROUPS; group++) {
    const size = get<i32>(groups, group);
    set<i32>(groups, group, start);
    start += size;
  }
  for (let entry = entries; entry < end; entry += ENTRY_BYTES)
    store<i32>(add(groups, i32(load<u64>(entry) >> 48), 4), entry);
  for (let group = 0, start = sorted; group < GROUPS; start = get<i32>(groups, group++)) {
    if (get<i32>(groups, group) - start > 4) mergeSort(start, get<i32>(groups, group), spare);
  }
}

/** Sorts at least two entries. */
function mergeSort(start: i32, end: i32, spare: i32): void {
  const middle = start + (((end - start) >> 3) << 2);
  if (middle - start > 4) mergeSort(start, middle, spare);
  if (end - middle > 4) mergeSort(middle, end, spare);
  for (let at = start; at < middle; at += 4) store<i32>(spare + at - start, load<i32>(at));
  const leftEnd = spare + middle - start;
  let left = spare;
  let right = middle;
  let out = start;
  for (; left < leftEnd && right < end; out += 4) {
    const a = load<i32>(left);
    const b = load<i32>(right);
    const isLeft = load<u64>(a) === load<u64>(b) ? i32(hasSmallerRest(a, b)) : i32(load<u64>(a) < load<u64>(b));
    store<i32>(out, b ^ ((a ^ b) & -isLeft));
    left += 4 * isLeft;
    right += 4 - 4 * isLeft;
  }
  for (; left < leftEnd; left += 4, out += 4) store<i32>(out, load<i32>(left));
}

/** Where one substring is the start of another, the longer is smaller: it has an L where the other ends with an S. */
function hasSmallerRest(a: i32, b: i32): bool {
  const common = min(load<i32>(a, LENGTH), load<i32>(b, LENGTH));
  for (let at = 8; at < common; at += 8) {
    const ofA = wordAt(load<i32>(a, START) + at, common - at);
    const ofB = wordAt(load<i32>(b, START) + at, common - at);
    if (ofA !== ofB) return reverseBytes(ofA) < reverseBytes(ofB);
  }
  return load<i32>(a, LENGTH) > common;
}
