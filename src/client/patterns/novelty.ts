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
/** A block may be in several lists of a digest, and these keep its hashes apart. */
const [FIGURE, ECHO] = [1, 2];

/** Tells whether a page holds no text that its host has not shown. Call it before `judgeNovelty`. */
export function repeatsText(digest: PageDigest, seen: RecentHashes): boolean {
  const { prose, echoes } = digest;
  return (
    !hasNewWords(digest, seen) && prose.every((hash) => seen.has(hash)) && echoes.every((hash) => seen.has(hash ^ ECHO))
  );
}

/** Compares a page with what its host has shown so far, and adds it to that. */
export function judgeNovelty(url: URL, digest: PageDigest, seen: RecentHashes): Novelty {
  const isNew = hasNewWords(digest, seen);
  seen.add([...digest.words, ...digest.withoutEcho.values()]);
  const [prose, figures, echoes, items] = [
    digest.prose,

    digest.figures.map((hash) => hash ^ FIGURE),
    digest.echoes.map((hash) => hash ^ ECHO),
    digest.items,
  ].map((hashes) => seen.add(hashes)) as [number, number, number, number];
  // On the first page of a pattern even the menu is new, and a trap may make up a pattern for each page.
  const continuesList = seen.add([digest.list]) === 0;
  if (isNew) return 'new';
  if (items > 0 && continuesList) return 'little';
  if (digest.saysEmpty) return 'none';
  const isList = isPaginated(url) || queryPairs(url).length > 1;
  // The counts beside a shop's filters differ on each page, so a list needs more than figures.
  if (figures >= TABLE_FIGURES && (!isList || isCalendarUrl(url))) return 'little';
  if (isCalendarUrl(url)) return 'none';
  return prose > 0 || (echoes > 0 && !isList) ? 'little' : 'none';
}

function hasNewWords({ words, withoutEcho }: PageDigest, seen: RecentHashes): boolean {
  return words.some((hash) => !seen.has(hash) && !seen.has(withoutEcho.get(hash) ?? hash));
}
