// Where on a page its author and date are likely to stand.
import type { AnalyzedPage } from '../content/main-content.ts';
import { LANDMARK_NAMES } from '../content/regions.ts';

export interface BylineBlock {
  index: number;
  /** About 1 beside the heading, and less further away or among comments and teasers. */
  nearness: number;
}

const MAX_BYLINE_LENGTH = 300;
const LEAST_NEARNESS = 0.1;
const ELSEWHERE = (['comments', 'related', 'nav', 'aside', 'overlay'] as const).map((name) =>
  LANDMARK_NAMES.indexOf(name),
);

/** Returns the page's short blocks, the likeliest first. */
export function rankBylineBlocks({ layout, scores }: AnalyzedPage): BylineBlock[] {
  const isBody = (score: number, i: number): boolean => score > 0.5 && layout.measures[i]!.prose > 0;
  const first = scores.findIndex(isBody);
  const last = scores.findLastIndex(isBody);
  const top = layout.headline >= 0 && (first < 0 || layout.headline <= last) ? layout.headline : Math.max(0, first);
  const ranked: BylineBlock[] = [];
  for (const [index, { text, isCode }] of layout.blocks.entries()) {
    if (text.length > MAX_BYLINE_LENGTH || isCode || index === layout.headline) continue;
    const fromTop = index > top ? index - top - 1 : 2 * (top - index);
    const nearness = Math.max(
      1 / (1 + fromTop / 10),
      index < first && index > top ? 0.8 / (1 + (first - index) / 10) : 0,
      index >= last && last >= 0 ? 0.55 / (1 + (index - last) / 10) : 0,
    );
    if (nearness < LEAST_NEARNESS) continue;
    const { landmarks } = layout.holders[index]!;
    const isElsewhere = fromTop > 3 && ELSEWHERE.some((i) => landmarks[i]! > 0 && landmarks[i]! < 0.6);
    ranked.push({ index, nearness: isElsewhere ? nearness / 3 : nearness });
  }
  return ranked.sort((a, b) => b.nearness - a.nearness);
}
