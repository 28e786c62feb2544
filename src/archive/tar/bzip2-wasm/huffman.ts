// Builds a Huffman code.
import { get, set } from './memory';

/** Two symbols for runs, 255 move-to-front places, and the end of the block. */
export const MAX_ALPHABET = 258;
/** As in bzip2 itself. The format allows 20. */
const MAX_CODE_LENGTH = 17;
const SYMBOL_BITS = 9;

/** Each is a symbol's count, shifted left, with the symbol's distance from the alphabet's end. */
const LEAVES = i32(memory.data(4 * MAX_ALPHABET));
// The tree's nodes: first the leaves in their order, then the inner nodes.
const WEIGHTS = i32(memory.data(8 * MAX_ALPHABET));
const PARENTS = i32(memory.data(8 * MAX_ALPHABET));
const DEPTHS = i32(memory.data(8 * MAX_ALPHABET));

/** Writes each symbol's code length as a byte. The format needs a code for a symbol that never occurs, too. */
export function findCodeLengths(counts: i32, alphabet: i32, lengths: i32): void {
  // An insertion sort, which has little to do, as later symbols are mostly rarer.
  for (let i = 0; i < alphabet; i++) {
    const symbol = alphabet - 1 - i;
    const leaf = (get<i32>(counts, symbol) << SYMBOL_BITS) | i;
    let at = i;
    for (; at > 0 && get<i32>(LEAVES, at - 1) > leaf; at--) set<i32>(LEAVES, at, get<i32>(LEAVES, at - 1));
    set<i32>(LEAVES, at, leaf);
  }
  // Rare symbols are given more weight until no code is too long.
  for (let leastWeight = 1; buildTree(alphabet, leastWeight) > MAX_CODE_LENGTH;) leastWeight *= 2;
  for (let i = 0; i < alphabet; i++)
    set<u8>(lengths, alphabet - 1 - (get<i32>(LEAVES, i) & ((1 << SYMBOL_BITS) - 1)), get<i32>(DEPTHS, i));
}

/** Fills `DEPTHS`, and returns the greatest. Leaves and inner nodes are both in order of weight, so no heap is needed. */
function buildTree(leafCount: i32, leastWeight: i32): i32 {
  for (let i = 0; i < leafCount; i++) set<i32>(WEIGHTS, i, max(leastWeight, get<i32>(LEAVES, i) >> SYMBOL_BITS));
  const root = 2 * leafCount - 2;
  for (let node = leafCount, leaf = 0, inner = leafCount; node <= root; node++) {
    let weight = 0;
    for (let children = 0; children < 2; children++) {
      const takesLeaf = leaf < leafCount && (inner === node || get<i32>(WEIGHTS, leaf) <= get<i32>(WEIGHTS, inner));
      const child = takesLeaf ? leaf++ : inner++;
      weight += get<i32>(WEIGHTS, child);
      set<i32>(PARENTS, child, node);
    }
    set<i32>(WEIGHTS, node, weight);
  }
  let greatest = 0;
  set<i32>(DEPTHS, root, 0);
  for (let node = root - 1; node >= 0; node--) {
    const depth = get<i32>(DEPTHS, get<i32>(PARENTS, node)) + 1;
    set<i32>(DEPTHS, node, depth);
    greatest = max(greatest, depth);
  }
  return greatest;
}

/** Writes the canonical code of each symbol. */
export function assignCodes(lengths: i32, alphabet: i32, codes: i32): void {
  for (let length = 1, code = 0; length <= MAX_CODE_LENGTH; length++, code *= 2) {
    for (let symbol = 0; symbol < alphabet; symbol++)
      if (get<u8>(lengths, symbol) === length) set<i32>(codes, symbol, code++);
  }
}
