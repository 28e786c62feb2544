// Chooses a block's Huffman tables, and writes its symbols. Each group of 50 symbols has a selector, which names its table.
import { writeBits } from './bits';
import { assignCodes, findCodeLengths, MAX_ALPHABET } from './huffman';
import { add, allocate, allocateZeros, get, set } from './memory';

const GROUP_SIZE = 50;
const MAX_TABLES = 6;
const ROUNDS = 4;
/** All rounds but the last look at no more groups than this, which costs less than 0.1% in size. */
const SAMPLED_GROUPS = 1200;
/** Enough for the bits of a whole group. */
const COST_BITS = 10;

const LENGTHS = i32(memory.data(MAX_TABLES * MAX_ALPHABET));
const COUNTS = i32(memory.data(MAX_TABLES * MAX_ALPHABET * 4));
const CODES = i32(memory.data(MAX_TABLES * MAX_ALPHABET * 4));
/** A symbol's lengths in all the tables, side by side in 64 bits, so that one addition serves them all. */
const COSTS = i32(memory.data(MAX_ALPHABET * 8));

export function writeSymbols(symbols: i32, count: i32, alphabet: i32): void {
  const tables = 2 + i32(count >= 200) + i32(count >= 600) + i32(count >= 1200) + i32(count >= 2400);
  const groups = (count + GROUP_SIZE - 1) / GROUP_SIZE;
  const selectors = allocate(groups);
  shareOutSymbols(symbols, count, alphabet, tables);
  for (let round = 0; round < ROUNDS; round++) {
    const step = round < ROUNDS - 1 ? 1 + groups / SAMPLED_GROUPS : 1;
    selectTables(symbols, count, alphabet, tables, selectors, step);
    for (let table = 0; table < tables; table++) findCodeLengths(countsOf(table), alphabet, lengthsOf(table));
  }

  writeBits(3, tables);
  writeBits(15, groups);
  writeSelectors(selectors, groups);
  for (let table = 0; table < tables; table++) {
    writeLengths(lengthsOf(table), alphabet);
    assignCodes(lengthsOf(table), alphabet, codesOf(table));
  }
  for (let group = 0; group < groups; group++) {
    const first = group * GROUP_SIZE;
    writeGroup(symbols + 2 * first, min(GROUP_SIZE, count - first), get<u8>(selectors, group));
  }
}

function lengthsOf(table: i32): i32 {
  return LENGTHS + table * MAX_ALPHABET;
}

function countsOf(table: i32): i32 {
  return COUNTS + table * MAX_ALPHABET * 4;
}

function codesOf(table: i32): i32 {
  return CODES + table * MAX_ALPHABET * 4;
}

/** Makes the first tables. Each is cheap for one range of symbols, and the ranges occur about equally often. */
function shareOutSymbols(symbols: i32, count: i32, alphabet: i32, tables: i32): void {
  const totals = allocateZeros(4 * alphabet);
  for (let i = 0; i < count; i++) add(totals, get<u16>(symbols, i), 1);
  memory.fill(LENGTHS, 1, MAX_TABLES * MAX_ALPHABET);
  for (let table = 0, symbol = 0, left = count; table < tables; table++) {
    const share = left / (tables - table);
    for (let taken = 0; symbol < alphabet && (taken === 0 || taken + get<i32>(totals, symbol) / 2 <= share); symbol++) {
      set<u8>(lengthsOf(table), symbol, 0);
      taken += get<i32>(totals, symbol);
      left -= get<i32>(totals, symbol);
    }
  }
}

/** Gives each `step`th group the table that codes it in the fewest bits, and counts the symbols that each table then has to code. */
function selectTables(symbols: i32, count: i32, alphabet: i32, tables: i32, selectors: i32, step: i32): void {
  for (let symbol = 0; symbol < alphabet; symbol++) {
    let costs: u64 = 0;
    for (let table = 0; table < tables; table++)
      costs |= u64(get<u8>(lengthsOf(table), symbol)) << u64(COST_BITS * table);
    store<u64>(COSTS + 8 * symbol, costs);
  }
  memory.fill(COUNTS, 0, MAX_TABLES * MAX_ALPHABET * 4);
  for (let first = 0, group = 0; first < count; first += step * GROUP_SIZE, group += step) {
    const start = symbols + 2 * first;
    const end = symbols + 2 * min(count, first + GROUP_SIZE);
    let costs: u64 = 0;
    for (let at = start; at < end; at += 2) costs += load<u64>(COSTS + 8 * i32(load<u16>(at)));
    let best = i32.MAX_VALUE;
    for (let table = 0; table < tables; table++, costs >>= COST_BITS)
      best = min(best, ((i32(costs) & ((1 << COST_BITS) - 1)) << 3) | table);
    set<u8>(selectors, group, best & 7);
    const counts = countsOf(best & 7);
    for (let at = start; at < end; at += 2) add(counts, load<u16>(at), 1);
  }
}

/** Writes each selector's place in a move-to-front list, in unary. */
function writeSelectors(selectors: i32, count: i32): void {
  // Four bits for each place.
  let list = 0x543210;
  for (let i = 0; i < count; i++) {
    const table = get<u8>(selectors, i);
    let place = 0;
    while (((list >> (4 * place)) & 15) !== table) place++;
    const kept = -16 << (4 * place);
    list = (list & kept) | (((list << 4) | table) & ~kept);
    writeBits(place + 1, (2 << place) - 2);
  }
}

/** Writes each length as steps from the one before: 10 is one up, 11 is one down, and 0 ends them. */
function writeLengths(lengths: i32, alphabet: i32): void {
  let current = get<u8>(lengths, 0);
  writeBits(5, current);
  for (let symbol = 0; symbol < alphabet; symbol++) {
    const length = get<u8>(lengths, symbol);
    for (; current < length; current++) writeBits(2, 0b10);
    for (; current > length; current--) writeBits(2, 0b11);
    writeBits(1, 0);
  }
}

function writeGroup(symbols: i32, count: i32, table: i32): void {
  const lengths = lengthsOf(table);
  const codes = codesOf(table);
  let bits: u64 = 0;
  let bitCount = 0;
  for (let i = 0; i < count; i++) {
    const symbol = get<u16>(symbols, i);
    const length = get<u8>(lengths, symbol);
    if (bitCount + length > 56) {
      writeBits(bitCount, bits);
      bits = 0;
      bitCount = 0;
    }
    bits = (bits << u64(length)) | u64(get<i32>(codes, symbol));
    bitCount += length;
  }
  writeBits(bitCount, bits);
}
