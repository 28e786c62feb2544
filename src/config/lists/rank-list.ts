import { UsageError } from '../../runtime/errors.ts';
import { seedUrl } from '../value-types.ts';
import { findUrls } from './find-urls.ts';
import { contentLines, DELIMITERS, readRows, sampleOf } from './table.ts';
import { findUrlColumn } from './url-column.ts';
import { unquote, type UserText } from './user-text.ts';

export interface RankList {
  /** Each is a URL and its number. */
  ranks: [string, number][];
  /** The numbers seem to be places in a list, where 1 is the best. */
  isByPosition: boolean;
  /** No URL has a scheme or a path, so each stands for its whole site. */
  isBySite: boolean;
  problems: string[];
}

interface RankEntry {
  line: number;
  url: string;
  /** Undefined where the line could be read in several ways. */
  number: string | undefined;
}

// A URL may hold commas and semicolons. So a line is cut at the first separator that no URL holds, and else at the
// first one after which only digits and the like follow.
const LINES = [
  /^("[^"]*"|'[^']*')\s*([\s,;|])\s*(.*)$/,
  /^([^\s|]+?)[,;]?([ \t|])[ \t|]*([^,;].*)$/,
  /^(.+?)([,;])([-+\d.,;"'e \u00a0\u202f\u2009]*)$/i,
  /^(.+?)([,;])("?\d[\d.]*"?[,;].*)$/,
];
const NUMBER_FIRST = /^"?(\d[\d.\u00a0\u202f]*)"?\s*[\s,;|]\s*("[^"]*"|[^\s,;|]+)/;
/** The most telling first. */
const NUMBER_HEADINGS = [
  /^(?:global.?)?rank(?:ing)?$|^page.?rank$/i,
  /score|weight|priority|^pos(?:ition)?$|^place$/i,
  /rank/i,
];

/** Reads lines or a table of URLs, each with a number before or after it. */
export function parseRankList({ text }: UserText, file: string): RankList {
  const list: RankList = { ranks: [], isByPosition: false, isBySite: true, problems: [] };
  const { entries, heading, isNumberFirst } = readTable(text, file) ?? readLines(text);
  for (const { line, url: written, number } of entries) {
    const url = seedUrl.parse(written);
    const rank = parseNumber(number ?? '');
    if (!url) list.problems.push(`${file} line ${line}: expected a URL and a number; it is left out`);
    else if (rank === undefined)
      list.problems.push(
        `${file} line ${line}: "${written.slice(0, 200)}" needs one number of 0 or more, such as 1500.5; it is left out`,
      );
    else {
      list.isBySite &&= !written.includes('/');
      list.ranks.push([url, rank]);
      // Links on pages nearly always use the NFC form, whatever the program that wrote the file did.
      if (written !== written.normalize()) list.ranks.push([seedUrl.parse(written.normalize())!, rank]);
    }
  }
  const isWhole = list.ranks.every(([, rank]) => Number.isInteger(rank) && rank >= 1);
  const rises = list.ranks.every(([, rank], i) => rank >= (list.ranks[i - 1]?.[1] ?? 0));
  const isNamedSo =
    /^(?:pos(?:ition)?|place|global.?rank)$/i.test(heading) || (isNumberFirst && /^rank(?:ing)?$/i.test(heading));
  list.isByPosition = isWhole && (isNamedSo || (isNumberFirst && rises && /^(?:|#|no\.?)$/i.test(heading)));
  return list;
}

interface Entries {
  entries: Iterable<RankEntry>;
  heading: string;
  isNumberFirst: boolean;
}

/** Returns undefined unless the text is a table with headings and more than a URL and then its number. */
function readTable(text: string, file: string): Entries | undefined {
  for (const delimiter of DELIMITERS.filter((each) => text.includes(each))) {
    const sample = sampleOf(readRows(text, delimiter));
    const { index = 0, headings = [], headRows = 0 } = findUrlColumn(sample) ?? {};
    if (headings.filter(Boolean).length < (index === 0 ? 3 : 2)) continue;
    const numeric = [...headings.keys()].filter((i) =>
      sample.slice(headRows).some(({ cells }) => parseNumber(cells[i] ?? '') !== undefined),
    );
    const named = NUMBER_HEADINGS.map((pattern) => numeric.find((i) => pattern.test(headings[i]!))).find(
      (i) => i !== undefined,
    );
    if (named === undefined && numeric.length > 1)
      throw new UsageError(
        `${file}: the columns ${numeric.map((i) => `"${headings[i]}"`).join(', ')} all hold numbers. Head the one to use "score" or "position".`,
      );
    const column = named ?? numeric[0] ?? -1;
    const entries = function* (): Iterable<RankEntry> {
      for (const { line, cells } of readRows(text, delimiter)) {
        const isOverlong = cells.slice(headings.length).some((cell) => cell.trim());
        if (line > sample[headRows - 1]!.line)
          yield { line, url: cells[index]?.trim() ?? '', number: isOverlong ? undefined : cells[column] };
      }
    };
    return { entries: entries(), heading: headings[column] ?? '', isNumberFirst: column < index };
  }
  return undefined;
}

function readLines(text: string): Entries {
  const sample = sampleOf(contentLines(text), 3).map(([, line]) => line.trim());
  const hasHeading = !/\d|:\/\//.test(sample[0] ?? '0');
  const numbered = NUMBER_FIRST.exec(sample[Number(hasHeading)] ?? '');
  const isNumberFirst = Boolean(
    numbered && parseNumber(numbered[1]!) !== undefined && findUrls(numbered[2]!, true).urls.length > 0,
  );
  const entries = function* (): Iterable<RankEntry> {
    let isHeading = hasHeading;
    for (const [line, written] of contentLines(text)) {
      const [, number, url = ''] = (isNumberFirst && NUMBER_FIRST.exec(written.trim())) || [];
      if (!isHeading) yield { line, ...(isNumberFirst ? { url: unquote(url), number } : splitLine(written.trim())) };
      isHeading = false;
    }
  };
  const headings = hasHeading ? sample[0]!.split(/[\s,;|"]+/).filter(Boolean) : [];
  return { entries: entries(), heading: headings[isNumberFirst ? 0 : 1] ?? '', isNumberFirst };
}

/** Splits a line into a URL and the number after it. Further cells may hold anything but a number. */
function splitLine(line: string): Omit<RankEntry, 'line'> {
  const splits = LINES.map((pattern) => pattern.exec(line.slice(0, 10_000)))
    .filter((match) => match !== null)
    .map(([, url = '', separator = '', rest = '']) => {
      const cells = [...readRows(rest.replace(/^[\s,;]+|[\s,;]+$/g, ''), separator)][0]?.cells ?? [];
      const isSplitNumber = /[,;]\d+$/.test(url) && separator === ' ';
      const isClear = !isSplitNumber && cells.slice(1).every((cell) => parseNumber(cell) === undefined);
      return { url: unquote(url), number: isClear && parseNumber(cells[0] ?? '') !== undefined ? cells[0] : undefined };
    });
  return splits.find(({ number }) => number !== undefined) ?? splits[0] ?? { url: line, number: undefined };
}

/** Returns undefined for a number such as "1,500", whose comma could mark thousands or decimals. */
function parseNumber(written: string): number | undefined {
  const text = unquote(written.trim());
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) return undefined;
  if (/^\d*[.,]?\d+(?:e[+-]?\d+)?$/i.test(text)) return Number(text.replace(',', '.'));
  const [, groups, , decimals = '0'] =
    /^([1-9]\d{0,2}([\s,.'’_])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?$/.exec(text) ?? [];
  return groups ? Number(`${groups.replace(/\D/g, '')}.${decimals}`) : undefined;
}
