import type { PageDigest } from '../../web/text/page-digest.ts';
import { isPaginated, queryPairs } from '../../web/url/url-parts.ts';
import { isCalendarUrl } from '../../web/url/url-pattern.ts';
import type { RecentHashes } from './recent-hashes.ts';

/**
 * What a page adds to those before it. With `little`, only its numbers or links are new, which is so both in a numbered
 * archive and in some traps.
 */
export type Novelty = 'new' | 'little' | 'none';

/** This many new measurements make a table of data. Fewer may be a clock and a counter. */
const TABLE_FIGURES = 5;

/** Compares a page with what its host has shown so far, and adds it to that. */
export function judgeNovelty(url: URL, digest: PageDigest, seen: RecentHashes): Novelty {
  const [words, prose, figures, echoes, items] = [
    digest.words,
    digest.prose,
    // A block may be in two lists.
    digest.figures.map((hash) => hash ^ 1),
    digest.echoes.map((hash) => hash ^ 2),
    digest.items,
  ].map((hashes) => seen.add(hashes)) as [number, number, number, number, number];
  if (words > 0) return 'new';
  if (items > 0) return 'little';
  if (digest.saysEmpty) return 'none';
  const isList = isPaginated(url) || queryPairs(url).length > 1;
  // The counts beside a shop's filters differ on each page, so a list needs more than figures.
  if (figures >= TABLE_FIGURES && (!isList || isCalendarUrl(url))) return 'little';
  if (isCalendarUrl(url)) return 'none';
  return prose > 0 || (echoes > 0 && !isList) ? 'little' : 'none';
}
