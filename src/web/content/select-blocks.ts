// Decides from their scores which blocks are kept, and keeps together what a reader needs whole.
import type { LightElement } from '../html/light-nodes.ts';
import type { Block } from './blocks.ts';
import { type PageLayout, RangeSums } from './page-layout.ts';
import { type Landmark, LANDMARK_NAMES, type Region } from './regions.ts';

/** Below this size of text outside the furniture, a page is too small for its scores to mean much. */
const SMALL_PAGE_SIZE = 400;
const MAX_THRESHOLD = 0.5;

const indexesOf = (...names: Landmark[]): number[] => names.map((name) => LANDMARK_NAMES.indexOf(name));
const FURNITURE = indexesOf('nav', 'aside', 'footer', 'comments', 'related', 'share', 'advert', 'overlay');
const FURNITURE_TAGS = /^(?:nav|footer|aside|button)$/;

/** Returns the kept ones of `all`, which also has the blocks that hold only images. */
export function selectBlocks(all: readonly Block[], layout: PageLayout, scores: Float32Array): Block[] {
  const { blocks, holders, measures, headline } = layout;
  const threshold = bestThreshold(layout, scores);
  const isKept = Array.from(scores, (score) => score >= threshold);
  const linkBlocks = measures.filter(({ linkShare }) => linkShare > 0.5).length;
  const isSmall = isSmallPage(layout);
  const [first, last] = [isKept.indexOf(true), isKept.lastIndexOf(true)];
  for (let i = 0; i < blocks.length; i++) {
    const { isCode, text } = blocks[i]!;
    // The model has seen few pages that are tiny, or that have no menus.
    const isUnsure = linkBlocks <= 2 || (isSmall && measures[i]!.linkShare <= 0.5 && !text.includes('©'));
    isKept[i] ||= (isCode && i > first && i < last) || ((isCode || isUnsure) && !isFurniture(holders[i]!));
  }
  if (isSmall && holders.some((holder, i) => isKept[i] && !isFurniture(holder)))
    for (const [i, holder] of holders.entries()) isKept[i] &&= scores[i]! > MAX_THRESHOLD || !isFurniture(holder);
  if (blocks[headline]?.heading) isKept[headline] = true;
  keepTablesWhole(layout, isKept);
  keepHeadings(layout, isKept, scores);
  return withImages(all, layout, isKept);
}

function isSmallPage({ holders, measures }: PageLayout): boolean {
  let size = 0;
  for (let i = 0; i < holders.length && size < SMALL_PAGE_SIZE; i++)
    if (!isFurniture(holders[i]!)) size += measures[i]!.size;
  return size < SMALL_PAGE_SIZE;
}

/** Tells whether the markup says that a region is around the content: a menu, a sidebar, comments and the like. */
function isFurniture({ landmarks, element }: Region): boolean {
  if (FURNITURE.some((i) => landmarks[i]! > 0 && landmarks[i]! < 0.5)) return true;
  for (let each: LightElement | undefined = element; each; each = each.parent)
    if (FURNITURE_TAGS.test(each.name) || each.get('role') === 'navigation') return true;
  return false;
}

/** Returns the lowest score that still raises the expected F1. So a page on which every score is low keeps its best. */
function bestThreshold({ measures }: PageLayout, scores: Float32Array): number {
  const expected = scores.reduce((sum, score, i) => sum + score * measures[i]!.size, 0);
  let [kept, right, bestF1, threshold] = [0, 0, 0, MAX_THRESHOLD];
  for (const i of Uint32Array.from(scores.keys()).sort((a, b) => scores[b]! - scores[a]!)) {
    kept += measures[i]!.size;
    right += scores[i]! * measures[i]!.size;
    const f1 = (2 * right) / (kept + expected);
    if (f1 > bestF1) [bestF1, threshold] = [f1, scores[i]!];
  }
  return Math.min(threshold, MAX_THRESHOLD);
}

/** A table with cells missing would mislead, so one that is mostly kept, or stands amid kept text, is kept whole. Tables for layout are not. */
function keepTablesWhole({ regions, measures, size, linked }: PageLayout, isKept: boolean[]): void {
  const kept = new RangeSums(isKept.length, (i) => (isKept[i] ? measures[i]!.size : 0));
  const cellCounts = new Map<Region, number>();
  for (const { element, parent } of regions) {
    if (element.name !== 'td' && element.name !== 'th') continue;
    for (let each = parent; each; each = each.element.name === 'table' ? undefined : each.parent)
      cellCounts.set(each, (cellCounts.get(each) ?? 0) + 1);
  }
  for (const [region, cells] of cellCounts) {
    const isData = region.end - region.start <= 3 * cells;
    const isAmidText =
      region.element.name === 'table' &&
      isKept[region.start - 1] &&
      isKept[region.end] &&
      linked.of(region) < size.of(region) / 2;
    if (isData && (isAmidText || kept.of(region) > 0.4 * size.of(region))) isKept.fill(true, region.start, region.end);
  }
}

/** Keeps the heading right above each kept block, unless it is a link or the model is sure of it. */
function keepHeadings({ blocks, measures }: PageLayout, isKept: boolean[], scores: Float32Array): void {
  for (let i = blocks.length - 2; i >= 0; i--)
    isKept[i] ||= blocks[i]!.heading > 0 && isKept[i + 1]! && measures[i]!.linkShare < 0.5 && scores[i]! > 0.1;
}

/** An image is kept if most of the text nearest to it is. A caption does not count, as the model often leaves it out. */
function withImages(
  all: readonly Block[],
  { regions, measures, size }: PageLayout,
  isKept: readonly boolean[],
): Block[] {
  const kept = new RangeSums(isKept.length, (i) => (isKept[i] ? measures[i]!.size : 0));
  const byElement = new Map(regions.map((region) => [region.element, region]));
  const [first, last] = [isKept.indexOf(true), isKept.lastIndexOf(true)];
  let next = 0;
  return all.filter(({ text, holder }) => {
    if (text) return isKept[next++];
    if (regions.length === 0) return true;
    let element = holder;
    while (!byElement.has(element)) element = element.parent!;
    let region = byElement.get(element)!;
    if (region.landmarks[LANDMARK_NAMES.indexOf('figure')]! > 0 && region.end - region.start <= 2)
      region = region.wider ?? region;
    const isInside =
      (next > first && next <= last) || (region.parent !== undefined && kept.of(region) > 0.9 * size.of(region));
    return isInside && kept.of(region) >= 0.5 * size.of(region);
  });
}
