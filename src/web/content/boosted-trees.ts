/**
 * Gradient-boosted trees as they are stored. A tree lists its nodes in pre-order: a split is a feature's index and a
 * threshold, and a leaf is -1 and its value.
 */
export type StoredTrees = readonly (readonly number[])[];

/** No tree is deeper. Each is padded to this depth, so that walking it needs no branch that a processor could mispredict. */
const DEPTH = 6;
const LEAVES = 2 ** DEPTH;
/** Trees are walked side by side, as each step of one must wait for its last. */
const GROUP = 4;
/** Later trees do not bring log-odds this low back. Most blocks are menu items, which get here early. */
const CERTAINLY_NOT = -4;

export class BoostedTrees {
  /** Each tree is a binary heap: its root is at 1, and the children of node n are at 2n and 2n + 1. */
  readonly #features: Uint8Array;
  readonly #thresholds: Float32Array;
  readonly #leaves: Float32Array;

  constructor(trees: StoredTrees) {
    const length = Math.ceil(trees.length / GROUP) * GROUP * LEAVES;
    this.#features = new Uint8Array(length);
    this.#thresholds = new Float32Array(length);
    this.#leaves = new Float32Array(length);
    for (const [i, tree] of trees.entries()) this.#place(tree, 0, i * LEAVES, 1);
  }

  /** Returns the probability of the positive class. */
  predict(row: Float32Array): number {
    const features = this.#features;
    const thresholds = this.#thresholds;
    const leaves = this.#leaves;
    let sum = 0;
    for (let a = 0; a < leaves.length; a += GROUP * LEAVES) {
      const b = a + LEAVES;
      const c = b + LEAVES;
      const d = c + LEAVES;
      let nodeA = 1;
      let nodeB = 1;
      let nodeC = 1;
      let nodeD = 1;
      for (let level = 0; level < DEPTH; level++) {
        nodeA = (nodeA << 1) | +(row[features[a | nodeA]!]! >= thresholds[a | nodeA]!);
        nodeB = (nodeB << 1) | +(row[features[b | nodeB]!]! >= thresholds[b | nodeB]!);
        nodeC = (nodeC << 1) | +(row[features[c | nodeC]!]! >= thresholds[c | nodeC]!);
        nodeD = (nodeD << 1) | +(row[features[d | nodeD]!]! >= thresholds[d | nodeD]!);
      }
      sum +=
        leaves[a | (nodeA ^ LEAVES)]! +
        leaves[b | (nodeB ^ LEAVES)]! +
        leaves[c | (nodeC ^ LEAVES)]! +
        leaves[d | (nodeD ^ LEAVES)]!;
      if (sum < CERTAINLY_NOT) break;
    }
    return 1 / (1 + Math.exp(-sum));
  }

  /** Places the subtree that starts at `at`, and returns where it ends. */
  #place(tree: readonly number[], at: number, base: number, node: number): number {
    const [feature, value] = [tree[at]!, tree[at + 1]!];
    if (feature < 0) {
      const levelsLeft = DEPTH - Math.floor(Math.log2(node));
      this.#leaves.fill(value, base + (node << levelsLeft) - LEAVES, base + ((node + 1) << levelsLeft) - LEAVES);
      return at + 2;
    }
    this.#features[base + node] = feature;
    this.#thresholds[base + node] = value;
    return this.#place(tree, this.#place(tree, at + 2, base, 2 * node), base, 2 * node + 1);
  }
}

/** One block's features. It is filled anew for each block, so that a page needs no table of them. */
export class FeatureRow {
  readonly values = new Float32Array(256);
  length = 0;

  add(value: number): this {
    this.values[this.length++] = value;
    return this;
  }

  flag(isSet: boolean): this {
    return this.add(isSet ? 1 : 0);
  }
}
