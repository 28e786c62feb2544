// Chooses the column of a table that holds the URLs which its owner means.
import { domainOf } from '../../web/url/scope.ts';
import { findUrls } from './find-urls.ts';
import type { Row } from './table.ts';

export interface UrlColumn {
  index: number;
  /** How many rows come before the data: a title, and the headings. */
  headRows: number;
  headings: string[];
  /** The other columns that could be meant. */
  rivals: number[];
  /** The sample's rows that have a URL in it. */
  count: number;
}

/** Columns of these URLs describe a row. They are rarely what is to be crawled. */
const ASIDE =
  /logo|image|\bimg|icon|avatar|photo|picture|thumb|screenshot|linked ?in|twitter|facebook|instagram|youtube|tiktok|github|wiki(?:pedia|data)|crunchbase|profile|social|mail|referr?er|\bx\b/;
/** The most telling first. */
const HEADINGS = [
  /^(?:start |seed |page |full )?(?:urls?|uris?)$|^seeds?$/,
  /\b(?:web ?sites?|sites?|webs?|domains?|home ?pages?|hosts?|hostname|webseite|sitio|www|origin)$|^(?:web ?site|site|home ?page) /,
  /\b(?:urls?|uris?|links?|liens?|href|loc|addresse?s?|adresse|pages?)$/,
];

/** Tells whether a text is a name for a list of URLs. */
export function isUrlHeading(text: string): boolean {
  return text.length < 40 && !text.includes('.') && headingRank(text) > 0;
}

/** Returns undefined if no cell of the sample has a URL. */
export function findUrlColumn(sample: readonly Row[]): UrlColumn | undefined {
  const hosts = sample.map(({ cells }) => cells.map((cell) => URL.parse(findUrls(cell, true).urls[0] ?? '')?.hostname));
  const width = Math.max(0, ...hosts.map(({ length }) => length));
  const firstData = hosts.findIndex((row) => row.some(Boolean));
  if (firstData < 0) return undefined;
  const before = sample.slice(0, firstData);
  const named = before.findLastIndex(
    ({ cells }) => cells.length > 1 && cells.some((cell) => isUrlHeading(cell.trim())),
  );
  // The first row with several cells is the heading, whatever it calls the columns.
  const headRows =
    1 + (named >= 0 ? named : before.findIndex(({ cells }) => cells.filter((cell) => cell.trim()).length > 1));
  const headings = sample[headRows - 1]?.cells.map((cell) => cell.trim()) ?? [];

  const columns = Array.from({ length: width }, (_, index) => ({
    index,
    rank: headingRank(headings[index] ?? ''),
    count: hosts.filter((row) => row[index]).length,
    pages: sample.filter(
      ({ cells }) =>
        /https?:\/\//i.test(cells[index] ?? '') && !/\.(?:png|jpe?g|gif|svg|ico|webp)\b/i.test(cells[index]!),
    ).length,
    sites: new Set(hosts.map((row) => row[index]).filter(Boolean)).size,
  }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.rank - a.rank || b.sites - a.sites || b.pages - a.pages || b.count - a.count);
  const { index, count, rank } = columns[0]!;
  const isElsewhere = (other: number): boolean =>
    hosts.some((row) => row[other] && domainOf(row[other]) !== domainOf(row[index] ?? ''));
  const rivals = columns.slice(1).filter((other) => other.rank >= Math.min(rank, 1) && isElsewhere(other.index));
  return { index, headRows, headings, count, rivals: rivals.map((other) => other.index) };
}

function headingRank(heading: string): number {
  const words = heading
    .replace(/(?<=[a-z])(?=[A-Z][a-z]|UR[LI])/g, ' ')
    .toLowerCase()
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim();
  const place = HEADINGS.findIndex((pattern) => pattern.test(words));
  return ASIDE.test(words) ? -1 : place < 0 ? 0 : HEADINGS.length - place;
}
