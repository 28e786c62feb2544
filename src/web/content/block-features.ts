// The features for the first pass. The model knows them by their order, so any change here needs `npm run train`.
import type { FeatureRow } from './boosted-trees.ts';
import { type PageLayout, regionWith, type TextMeasures } from './page-layout.ts';
import type { Region } from './regions.ts';

const OWNER_KINDS = new Map(
  Object.entries({ p: 1, li: 2, dd: 3, dt: 3, td: 4, th: 4, pre: 5, figcaption: -1, button: -2 }),
);
const WIDER_REGIONS = 4;

interface Totals {
  count: number;
  size: number;
  prose: number;
  linked: number;
}

/** Adds what a block shows by itself. Both passes use it. */
export function addOwnFeatures(row: FeatureRow, layout: PageLayout, index: number): void {
  const block = layout.blocks[index]!;
  const text = layout.measures[index]!;
  const { names, inherited, landmarks } = layout.holders[index]!;
  row.add(text.size).add(text.linkShare).add(block.links).add(block.images);
  row.add(block.linkedInPage / block.length).add(block.strong / block.length);
  row
    .add(block.emphasized / block.length)
    .add(block.inControl / block.length)
    .add(block.inCode / block.length);
  row.add(text.stops).add(text.commas).add(text.digits).add(text.capitals).add(text.ending);
  row.add(text.scores.mean).add(text.scores.min).add(text.scores.max).add(text.firstWordScore);
  row.add(text.inTitle).add(text.ofTitle).add(text.repeats).add(layout.countOf(text));
  row
    .add(block.heading)
    .add(OWNER_KINDS.get(block.owner.name) ?? 0)
    .flag(block.holder !== block.owner);
  row.add(names.mean).add(names.min).add(names.max).add(inherited.mean).add(inherited.min).add(inherited.max);
  row.add(layout.headline < 0 ? -1000 : index - layout.headline);
  for (const share of landmarks) row.add(share);
}

export class BlockFeatures {
  readonly #layout: PageLayout;
  readonly #byPath = new Map<number, Totals>();
  readonly #pathCounts = new Map<number, number>();
  /** The region with the most running text directly in it. */
  readonly #densest: Region;
  readonly #pageFeatures: number[];
  /** The first block that starts as the page's description does, or -1. */
  readonly #described: number;

  constructor(layout: PageLayout) {
    this.#layout = layout;
    for (const [i, text] of layout.measures.entries()) this.#addToPath(layout.holders[i]!.path, text);
    for (const { path } of layout.regions) this.#pathCounts.set(path, (this.#pathCounts.get(path) ?? 0) + 1);
    this.#densest = findDensest(layout);
    const start = layout.declared.description.slice(0, 40);
    this.#described = start.length < 40 ? -1 : layout.blocks.findIndex(({ text }) => text.startsWith(start));
    this.#pageFeatures = describePage(layout, this.#densest);
  }

  fill(row: FeatureRow, index: number): void {
    const layout = this.#layout;
    const holder = layout.holders[index]!;
    row.length = 0;
    addOwnFeatures(row, layout, index);
    for (const value of this.#pageFeatures) row.add(value);
    const alike = this.#byPath.get(holder.path)!;
    row
      .add(alike.count)
      .add(alike.size / alike.count)
      .add(alike.linked / alike.size);
    row.add(alike.prose / (layout.prose.total || 1)).add(alike.size / layout.size.total);
    this.#addPlace(row, index, holder);
    this.#addNeighbours(row, index, holder);
    for (let level = 0, region = holder; level < WIDER_REGIONS; level++)
      this.#addRegion(row, index, (region = region.wider ?? region));
  }

  #addToPath(path: number, { size, prose, linkShare }: TextMeasures): void {
    let totals = this.#byPath.get(path);
    if (!totals) this.#byPath.set(path, (totals = { count: 0, size: 0, prose: 0, linked: 0 }));
    totals.count++;
    totals.size += size;
    totals.prose += prose;
    totals.linked += size * linkShare;
  }

  #addPlace(row: FeatureRow, index: number, holder: Region): void {
    const { blocks, size, prose, headline, holders, measures, headingBefore } = this.#layout;
    const densest = this.#densest;
    const before = { start: 0, end: index };
    row
      .add(index / blocks.length)
      .add(size.shareOf(before))
      .add(prose.shareOf(before))
      .add(blocks.length - index);
    row.add(index < densest.start ? index - densest.start : Math.max(0, index + 1 - densest.end));
    row.add(size.of(densest) / size.of(regionWith(densest, index)));
    row.add(holder.element.depth - densest.element.depth);
    row.add(this.#described < 0 ? -1000 : index - this.#described);
    const withHeadline = regionWith(holder, headline);
    row.add(size.shareOf(withHeadline)).add(prose.shareOf(withHeadline));
    row.add(headline < 0 ? 0 : prose.between(headline, index) / (prose.total || 1));
    const heading = headingBefore[index]!;
    const { scores, linkShare, size: headingSize } = measures[heading] ?? measures[index]!;
    row
      .add(index - heading)
      .add(blocks[heading]?.heading ?? 0)
      .add(scores.mean)
      .add(scores.min)
      .add(linkShare)
      .add(headingSize);
    row.add(heading < 0 ? 1 : size.shareOf(regionWith(holders[heading]!, index)));
  }

  #addNeighbours(row: FeatureRow, index: number, holder: Region): void {
    const { measures, blocks, holders, size, prose, linked, wordScore } = this.#layout;
    for (let side = -1; side <= 1; side += 2) {
      const text = measures[index + side];
      row
        .add(text?.size ?? 0)
        .add(text?.linkShare ?? 0)
        .add(text?.scores.mean ?? 0)
        .add(text?.ending ?? 0);
      row.add(blocks[index + side]?.heading ?? 0).flag(holders[index + side]?.path === holder.path);
      row.add(size.shareOf(regionWith(holder, index + side)));
      for (let reach = 3; reach <= 12; reach *= 4) {
        const start = side < 0 ? index - reach : index + 1;
        const end = start + reach;
        row.add(prose.between(start, end)).add(linked.between(start, end) / (size.between(start, end) || 1));
        row.add(wordScore.between(start, end));
      }
    }
  }

  #addRegion(row: FeatureRow, index: number, region: Region): void {
    const { size, prose, linked, wordScore, headline } = this.#layout;
    const count = region.end - region.start;
    const regionSize = size.of(region);
    row
      .add(count)
      .add(regionSize / size.total)
      .add(prose.shareOf(region))
      .add(regionSize / count);
    row.add(linked.of(region) / regionSize).add(wordScore.of(region) / count);
    row.add(size.between(region.start, index) / regionSize).add(this.#pathCounts.get(region.path)!);
    row.add(region.names.mean).flag(headline >= region.start && headline < region.end);
  }
}

function findDensest({ measures, holders, regions }: PageLayout): Region {
  const direct = new Map<Region, number>();
  for (let i = 0; i < measures.length; i++) {
    const { prose } = measures[i]!;
    const { wider } = holders[i]!;
    if (prose > 0 && wider) direct.set(wider, (direct.get(wider) ?? 0) + prose);
    if (prose > 0 && wider?.wider) direct.set(wider.wider, (direct.get(wider.wider) ?? 0) + prose / 2);
  }
  let densest = regions[0]!;
  for (const [region, prose] of direct) if (prose > (direct.get(densest) ?? 0)) densest = region;
  return densest;
}

function describePage({ blocks, size, prose, linked, declared, regions }: PageLayout, densest: Region): number[] {
  const isType = (pattern: RegExp): number => Number(declared.types.some((type) => pattern.test(type)));
  const countOf = (name: string): number => regions.filter(({ element }) => element.name === name).length;
  return [
    blocks.length,
    prose.total,
    prose.total / size.total,
    linked.total / size.total,
    prose.shareOf(densest),
    prose.of(densest),
    isType(/article|blogposting/i),
    isType(/product|offer/i),
    isType(/discussion|qapage|question/i),
    isType(/collection|itemlist/i),
    countOf('main'),
    countOf('article'),
    countOf('pre'),
    blocks.filter(({ inCode }) => inCode > 0).length / blocks.length,
  ];
}
