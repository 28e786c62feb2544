// The features for the second pass: how the first scored a block's neighbours, regions and like blocks. The model knows
// them by their order, so any change here needs `npm run train`.
import { addOwnFeatures } from './block-features.ts';
import type { FeatureRow } from './boosted-trees.ts';
import { type PageLayout, RangeSums, regionWith } from './page-layout.ts';
import type { Region } from './regions.ts';

const WIDER_REGIONS = 5;

export class ContextFeatures {
  readonly #layout: PageLayout;
  readonly #scores: Float32Array;
  readonly #plain: RangeSums;
  /** Of each block's score times its size: the amount of content that it is expected to add. */
  readonly #content: RangeSums;
  readonly #byPath = new Map<number, { size: number; content: number }>();
  /** The region whose text is closest to the expected content. */
  readonly #best: Region;
  readonly #bestF1: number;

  constructor(layout: PageLayout, scores: Float32Array) {
    this.#layout = layout;
    this.#scores = scores;
    this.#plain = new RangeSums(scores.length, (i) => scores[i]!);
    const content = (this.#content = new RangeSums(scores.length, (i) => scores[i]! * layout.measures[i]!.size));
    for (let i = 0; i < layout.holders.length; i++) {
      const { path } = layout.holders[i]!;
      const totals = this.#byPath.get(path) ?? { size: 0, content: 0 };
      totals.size += layout.measures[i]!.size;
      totals.content += content.between(i, i + 1);
      this.#byPath.set(path, totals);
    }
    const f1Of = (region: Region): number => (2 * content.of(region)) / (layout.size.of(region) + content.total);
    this.#best = layout.regions.reduce((best, region) => (f1Of(region) > f1Of(best) ? region : best));
    this.#bestF1 = f1Of(this.#best);
  }

  fill(row: FeatureRow, index: number): void {
    const layout = this.#layout;
    const scores = this.#scores;
    const content = this.#content;
    const best = this.#best;
    const holder = layout.holders[index]!;
    row.length = 0;
    addOwnFeatures(row, layout, index);
    row
      .add(scores[index]!)
      .add(content.total)
      .add(content.total / layout.size.total)
      .add(this.#bestF1);
    row.add(content.between(0, index) / content.total).add(content.between(index + 1, Infinity) / content.total);
    row.add(index < best.start ? index - best.start : Math.max(0, index + 1 - best.end));
    const alike = this.#byPath.get(holder.path)!;
    row.add(alike.content / alike.size).add(alike.content / content.total);
    const heading = layout.headingBefore[index]!;
    row.add(scores[heading] ?? -1).add(this.#meanBetween(heading + 1, layout.headingAfter[index]!));
    for (let side = -1; side <= 1; side += 2) {
      row.add(scores[index + side] ?? 0).add(scores[index + 2 * side] ?? 0);
      row.add(content.shareOf(regionWith(holder, index + side)));
      for (let reach = 4; reach <= 16; reach *= 4) {
        const start = side < 0 ? index - reach : index + 1;
        row.add(this.#meanBetween(start, start + reach)).add(this.#plain.between(start, start + reach));
      }
    }
    for (let level = 0, region = holder; level < WIDER_REGIONS; level++) {
      region = region.wider ?? region;
      row.add(this.#meanBetween(region.start, region.end)).add(content.shareOf(region));
      row.add(this.#plain.of(region) / (region.end - region.start));
    }
  }

  #meanBetween(start: number, end: number): number {
    return this.#content.between(start, end) / (this.#layout.size.between(start, end) || 1);
  }
}
