import type { AnalyzedPage } from '../content/main-content.ts';
import type { Declared } from './declared.ts';

const SEPARATOR = /( (?:[-–—|·•»«›>/~]|::|--|\/\/) |\s?[|｜]\s?|(?<=[\u3000-\u9fff])[_–—-]+(?=[\u3000-\u9fff]))/;
const MAX_HEADLINE_LENGTH = 250;

export const foldName = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, '');

/** Returns the names that a site goes by, folded. */
export function siteNames(declared: Declared, url: string): string[] {
  const hosts = [url, declared.canonical, declared.meta('og:url')].flatMap(
    (each) => URL.parse(each ?? '')?.hostname.replace(/^www\./, '') ?? [],
  );
  return [
    declared.meta('og:site_name'),
    declared.meta('application-name'),
    ...declared.linkedData.read('publisher', 'name').slice(0, 3),
    declared.linkedData.things.find((thing) => thing['@type'] === 'WebSite')?.name,
    ...hosts.flatMap((host) => [host, host.split('.').at(-2)]),
  ].flatMap((name) => (typeof name === 'string' && foldName(name.slice(0, 200))) || []);
}

/** Returns the page's own heading, or else its declared title without the site's name. */
export function findTitle({ declared, layout, scores, url }: AnalyzedPage): string | null {
  const sites = siteNames(declared, url);
  const titles = declared.titles
    .map((title) => withoutSiteName(title, sites))
    .filter((title) => !sites.includes(foldName(title)));
  const headline = layout.blocks[layout.headline];
  if (headline && headline.text.length <= MAX_HEADLINE_LENGTH && !sites.includes(foldName(headline.text))) {
    const folded = foldName(headline.text);
    const { inTitle, ofTitle } = layout.measures[layout.headline]!;
    // A heading may add a kicker to the title, and a logo's heading is the end of it.
    const contained = titles.find(
      (title) => folded.includes(foldName(title)) && title.length > 0.5 * headline.text.length,
    );
    const isLogo =
      titles.length > 0 &&
      inTitle > 0.9 &&
      !titles.some((title) => foldName(title).includes(folded)) &&
      foldName(declared.documentTitle).endsWith(folded);
    const isSection =
      titles.length > 0 && headline.text.length < 20 && declared.types.some((type) => /article/i.test(type));
    const isOwn =
      headline.heading === 1
        ? ofTitle > 0 || (scores[layout.headline]! > 0.2 && !isSection)
        : ofTitle > 0.4 && inTitle > 0.7;
    if (headline.heading > 0 && !isLogo && isOwn)
      return contained && headline.leaves.length > 1 && foldName(contained) !== folded ? contained : headline.text;
  }
  return titles[0] ?? declared.titles[0] ?? (headline?.text.slice(0, MAX_HEADLINE_LENGTH) || null);
}

function withoutSiteName(title: string, sites: readonly string[]): string {
  // Parts are at the even places, and their separators between them.
  const pieces = title
    .replace(/ \[([^[\]]+)\]$/, (all, name: string) => (sites.includes(foldName(name)) ? '' : all))
    .split(SEPARATOR);
  if (pieces.length === 1) return pieces[0]!;
  const isSite = (part: string): boolean => {
    const folded = foldName(part);
    return sites.some(
      (site) => folded === site || (site.length > 3 && folded.includes(site) && folded.length < site.length + 12),
    );
  };
  const count = pieces.length;
  while (pieces.length > 1 && isSite(pieces.at(-1)!)) pieces.length -= 2;
  if (pieces.length === count && isSite(pieces[0]!)) pieces.splice(0, 2);
  // A site that does not name itself is taken to be the short part at the end.
  const isShort = (part: string): boolean =>
    part.split(' ').length <= 5 && part.length < pieces.slice(0, -2).join('').length;
  if (pieces.length === count && isShort(pieces.at(-1)!)) pieces.length -= 2;
  const sections = pieces.join('').split(/\s?[|｜]\s?/);
  return sections.reduce((best, section) => (section.length > 1.5 * best.length ? section : best)).trim() || title;
}
