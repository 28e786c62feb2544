/**
 * Gradient-boosted trees as they are stored. A tree lists its nodes in pre-order: a split is a feature's index and a
 * threshold, and a leaf is -1 and its value.
 */
export type StoredTrees = readonly (readonly number[])[];

export class BoostedTrees {
  readonly #roots: Int32Array;
  readonly #features: Int16Array;
  readonly #values: Float32Array;
  /** The right child of each split. Its left child is the next node. */
  readonly #rights: Int32Array;

  constructor(trees: StoredTrees) {
    const flat = trees.flat();
    const count = flat.length / 2;
    this.#features = Int16Array.from({ length: count }, (_, i) => flat[2 * i]!);
    this.#values = Float32Array.from({ length: count }, (_, i) => flat[2 * i + 1]!);
    this.#rights = new Int32Array(count);
    const link = (node: number): number =>
      this.#features[node]! < 0 ? node + 1 : link((this.#rights[node] = link(node + 1)));
    this.#roots = new Int32Array(trees.length);
    for (let i = 0, node = 0; i < trees.length; node = link(node)) this.#roots[i++] = node;
  }

  /** Returns the probability of the positive class. */
  predict(row: Float32Array): number {
    const [roots, features, values, rights] = [this.#roots, this.#features, this.#values, this.#rights];
    let sum = 0;
    for (let i = 0; i < roots.length; i++) {
      let node = roots[i]!;
      for (let feature; (feature = features[node]!) >= 0;)
        node = row[feature]! < values[node]! ? node + 1 : rights[node]!;
      sum += values[node]!;
    }
    return 1 / (1 + Math.exp(-sum));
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
