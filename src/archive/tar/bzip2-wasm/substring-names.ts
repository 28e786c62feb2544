// Ranks the LMS substrings of a text. They repeat often, so they are deduplicated in a hash table and only the different ones are
// sorted. That is faster than the two further passes by which SA-IS would sort them all.
import { allocate, freeTo, get, set, stackTop } from './memory';
import { ENTRY_BYTES, LENGTH, sortEntries, START } from './substring-sort';
import { symbolsPerWord, wordAt } from './words';

const FIRST_TABLE_BITS = 16;
/** Enough for twice the most substrings that a block can have. */
const MOST_TABLE_BITS = 20;

/** It is random, so that no page can force collisions. The output does not depend on it. */
let multiplier: u64 = 1;

export function seedHash(high: u32, low: u32): void {
  multiplier = (u64(high) << 32) | u64(low) | 1;
}

/** Writes the rank of each LMS substring to `names`, and returns how many different ones there are. */
export function nameSubstrings<T>(text: i32, alphabet: i32, positions: i32, count: i32, names: i32): i32 {
  const top = stackTop;
  const table = allocate(4 << MOST_TABLE_BITS);
  const entries = stackTop;
  const distinct = deduplicate<T>(text, positions, count, table, entries, names);
  allocate(distinct * ENTRY_BYTES);

  // The table's room is used again, and each entry's first word gives way to its rank.
  sortEntries<T>(entries, distinct, alphabet, table, table + 4 * distinct);
  for (let rank = 0; rank < distinct; rank++) store<i32>(get<i32>(table, rank), rank);
  for (let i = 0; i < count; i++) set<i32>(names, i, load<i32>(get<i32>(names, i)));
  freeTo(top);
  return distinct;
}

/** Makes an entry for each different substring, writes each substring's entry to `found`, and returns the number of entries. */
function deduplicate<T>(text: i32, positions: i32, count: i32, table: i32, entries: i32, found: i32): i32 {
  let bits = min(FIRST_TABLE_BITS, 34 - clz(count));
  let distinct = 0;
  memory.fill(table, 0, 4 << bits);
  for (let i = 0; i < count; i++) {
    const start = text + get<i32>(positions, i) * i32(sizeof<T>());
    const length = get<i32>(positions, i + 1) - get<i32>(positions, i) + 1;
    const head = inline.always(wordAt<T>(start, 0, length));
    let slot = inline.always(slotFor<T>(head, start, length, bits));
    let entry = get<i32>(table, slot);
    while (entry !== 0 && !inline.always(holds<T>(entry, head, start, length)))
      entry = get<i32>(table, (slot = (slot + 1) & ((1 << bits) - 1)));
    if (entry === 0) {
      entry = entries + ENTRY_BYTES * distinct++;
      store<u64>(entry, head);
      store<i32>(entry, start, START);
      store<i32>(entry, length, LENGTH);
      set<i32>(table, slot, entry);
      if (3 * distinct > 1 << bits && bits < MOST_TABLE_BITS) rehash<T>(table, ++bits, entries, distinct);
    }
    set<i32>(found, i, entry);
  }
  return distinct;
}

function rehash<T>(table: i32, bits: i32, entries: i32, count: i32): void {
  memory.fill(table, 0, 4 << bits);
  for (let entry = entries; entry < entries + ENTRY_BYTES * count; entry += ENTRY_BYTES) {
    let slot = slotFor<T>(load<u64>(entry), load<i32>(entry, START), load<i32>(entry, LENGTH), bits);
    while (get<i32>(table, slot) !== 0) slot = (slot + 1) & ((1 << bits) - 1);
    set<i32>(table, slot, entry);
  }
}

function slotFor<T>(head: u64, start: i32, length: i32, bits: i32): i32 {
  let hash = head * multiplier;
  for (let at = symbolsPerWord<T>(); at < length; at += symbolsPerWord<T>())
    hash = (hash ^ (hash >> 29) ^ wordAt<T>(start, at, length)) * multiplier;
  return i32(((hash ^ (hash >> 32)) * 0x9e3779b97f4a7c15) >> u64(64 - bits));
}

function holds<T>(entry: i32, head: u64, start: i32, length: i32): bool {
  if (load<u64>(entry) !== head || load<i32>(entry, LENGTH) !== length) return false;
  const own = load<i32>(entry, START);
  for (let at = symbolsPerWord<T>(); at < length; at += symbolsPerWord<T>())
    if (wordAt<T>(own, at, length) !== wordAt<T>(start, at, length)) return false;
  return true;
}
