// Scores a page's blocks in two passes of boosted trees. docs/text.md describes the model and how it is trained.
import { BlockFeatures } from './block-features.ts';
import { BoostedTrees, FeatureRow, type StoredTrees } from './boosted-trees.ts';
import { ContextFeatures } from './context-features.ts';
import type { PageLayout } from './page-layout.ts';
import type { Vocabulary } from './vocabulary.ts';

export interface StoredModel {
  /** Pairs of a word's hash and its weight. */
  vocabulary: Record<keyof Vocabulary, [number, number][]>;
  first: StoredTrees;
  second: StoredTrees;
}

export class BlockModel {
  readonly vocabulary: Vocabulary;
  readonly #first: BoostedTrees;
  readonly #second: BoostedTrees;

  constructor({ vocabulary, first, second }: StoredModel) {
    this.vocabulary = {
      text: new Map(vocabulary.text),
      markup: new Map(vocabulary.markup),
    };
    this.#first = new BoostedTrees(first);
    this.#second = new BoostedTrees(second);
  }

  /** Returns, for each block, the probability that it is main content. */
  score(layout: PageLayout): Float32Array {
    if (layout.blocks.length === 0) return new Float32Array(0);
    const first = predictAll(this.#first, new BlockFeatures(layout), layout.blocks.length);
    return predictAll(this.#second, new ContextFeatures(layout, first), layout.blocks.length);
  }
}

export function predictAll(
  trees: BoostedTrees,
  features: BlockFeatures | ContextFeatures,
  count: number,
): Float32Array {
  const row = new FeatureRow();
  const scores = new Float32Array(count);
  for (let i = 0; i < count; i++) {
    features.fill(row, i);
    scores[i] = trees.predict(row.values);
  }
  return scores;
}
