import { findUrls } from './find-urls.ts';
import { contentLines, DELIMITERS, readRows, type Row, sampleOf } from './table.ts';
import { findUrlColumn, isUrlHeading, type UrlColumn } from './url-column.ts';
import { unquote, type UserText } from './user-text.ts';

export interface SeedList {
  urls: string[];
  /** One message for each line that cannot be used or may be misread. */
  problems: string[];
}

/** A piece of a file that should hold a URL. */
export interface SeedEntry {
  /** Such as "line 3". */
  place: string;
  text: string;
  doubt?: string;
}

/** Reads the URLs in lines of text, a Markdown list, a table, JSON, a sitemap, a feed or a file of bookmarks. */
export async function parseSeedList({ text, isGuessed }: UserText, file: string): Promise<SeedList> {
  const list: SeedList = { urls: [], problems: [] };
  const warn = (doubt: string): unknown => list.problems.push(`${file}: ${doubt}`);
  const start = text.slice(0, 1000).trimStart();
  const isMarkup = /^<(?!https?:|[\w.-]+\.\w+[/>])/i.test(start) && /<\/|\/>|<!doctype/i.test(text);
  const entries = isMarkup
    ? (await import('./markup-seeds.ts')).markupEntries(text, warn)
    : ((/^[[{]/.test(start) ? jsonEntries(text, warn) : undefined) ?? tableEntries(text, warn) ?? lineEntries(text));
  for (const entry of entries) {
    const { urls, doubt = entry.doubt } = findUrls(entry.text);
    for (const url of urls) list.urls.push(url);
    const problem =
      urls.length === 0
        ? `"${entry.text.trim().slice(0, 200)}" is not an http or https URL; it is left out`
        : isGuessed && /[^\0-\x7f]/.test(entry.text) && /%|xn--/.test(urls.join())
          ? `read as Windows-1252, which gives ${entry.text.trim()}; if that is wrong, save the file as UTF-8`
          : doubt;
    if (problem) list.problems.push(`${file} ${entry.place}: ${problem}`);
  }
  return list;
}

function* lineEntries(text: string): Iterable<SeedEntry> {
  let isFirst = true;
  for (const [line, written] of contentLines(text)) {
    if (!isFirst || !isUrlHeading(unquote(written.trim()))) yield { place: `line ${line}`, text: written };
    isFirst &&= findUrls(written).urls.length === 0;
  }
}

/** Returns undefined if the text is no table. URLs may hold commas and semicolons, so the lines must agree on a separator. */
function tableEntries(text: string, warn: (doubt: string) => void): Iterable<SeedEntry> | undefined {
  const tables = DELIMITERS.filter((delimiter) => text.includes(delimiter)).flatMap((delimiter) => {
    const sample = sampleOf(readRows(text, delimiter));
    const column = findUrlColumn(sample);
    return column && isTable(sample.slice(column.headRows), column, delimiter) ? { delimiter, column } : [];
  });
  const [best] = tables.sort(
    (a, b) => Math.sign(b.column.headRows) - Math.sign(a.column.headRows) || b.column.count - a.column.count,
  );
  return best && columnEntries(readRows(text, best.delimiter), best.column, 'line', warn);
}

function isTable(rows: readonly Row[], { headRows, index, rivals }: UrlColumn, delimiter: string): boolean {
  const split = rows.filter(({ cells }) => cells.length > 1);
  if (split.length * 2 <= rows.length) return false;
  if (headRows > 0) return true;
  const isUrl = (cell: string): boolean => findUrls(cell, true).urls.length > 0;
  const filled = split.map(({ cells }) => cells.filter((cell) => cell.trim()));
  const isImage = (cell: string): boolean => /\.(?:png|jpe?g|gif|svg|ico|webp)\s*$/i.test(cell);
  // Lines of nothing but URLs are a list.
  if (filled.every((cells) => cells.every((cell) => isUrl(cell) && !isImage(cell)))) return false;
  if (filled.some(([first = '']) => LIST_ITEM.test(first))) return false;
  // Without headings, "https://a.example/1,2" is one URL, and "https://a.example/1,News desk" is a row.
  return (
    delimiter === '\t' ||
    index > 0 ||
    rivals.length > 0 ||
    split.some(({ cells }) => cells.slice(1).some((cell) => /^\S+ \S|^$/.test(cell)))
  );
}

const LIST_ITEM = /^\s*(?:[-*+] |\d+[.)] |\[)/;

/** Yields the cells of the URL column. */
function* columnEntries(
  rows: Iterable<Row>,
  { index, headRows, headings, rivals }: UrlColumn,
  unit: string,
  warn: (doubt: string) => void,
): Iterable<SeedEntry> {
  const nameOf = (column: number): string => (headings[column] ? `"${headings[column]}"` : String(column + 1));
  if (rivals.length > 0)
    warn(
      `the seeds are taken from column ${nameOf(index)}, and not from ${rivals.map(nameOf).join(' or ')}. To choose, head only that one "url".`,
    );
  let count = 0;
  for (const { line, cells, doubt } of rows) {
    // Joined files repeat their headings.
    if (++count <= headRows || (headings[index] && cells[index]?.trim() === headings[index])) continue;
    const isOverlong = headings.length > 0 && cells.slice(headings.length).some((cell) => cell.trim());
    yield {
      place: `${unit} ${line}`,
      text: cells[index] ?? '',
      doubt:
        doubt ??
        (isOverlong && /\/[^/]/.test(cells[index]?.slice(8) ?? '')
          ? 'it has more cells than headings, so its URL may be cut'
          : undefined),
    };
  }
}

/** Returns undefined if the text is neither JSON nor JSON Lines. */
function jsonEntries(text: string, warn: (doubt: string) => void): Iterable<SeedEntry> | undefined {
  const parse = (json: string): unknown => {
    try {
      return JSON.parse(json) as unknown;
    } catch {
      return undefined;
    }
  };
  const whole = parse(text);
  const lines = whole === undefined ? Array.from(contentLines(text), ([, line]) => parse(line) ?? line) : [];
  if (whole === undefined && typeof lines[0] !== 'object') return undefined;
  const items = whole === undefined ? lines : itemsOf(whole);
  const isRecord = (item: unknown): item is Record<string, unknown> => typeof item === 'object' && item !== null;
  const headings = [...new Set(items.slice(0, 200).filter(isRecord).flatMap(Object.keys))];
  const toText = (value: unknown): string =>
    [value]
      .flat()
      .filter((each) => typeof each === 'string')
      .join('\t');
  const rows = [
    headings,
    ...items.map((item) => headings.map((name) => toText(isRecord(item) ? item[name] : item))),
  ].map((cells, line) => ({ line, cells }));
  const column = items.every(isRecord) ? findUrlColumn(rows.slice(0, 200)) : undefined;
  if (column) return columnEntries(rows, { ...column, headRows: 1, headings }, 'item', warn);
  return items.map((item, i) => ({
    place: `item ${i + 1}`,
    text: typeof item === 'string' ? item : isRecord(item) ? toText(Object.values(item)) : String(item),
  }));
}

/** Returns the items of a list, also where an object wraps it, as in `{"urls": […]}`. */
function itemsOf(value: unknown, depth = 0): unknown[] {
  if (Array.isArray(value) || typeof value !== 'object' || value === null) return [value].flat();
  const inner = Object.entries(value).filter(([, each]) => typeof each === 'object' && each !== null);
  const named = inner.filter(([name]) => isUrlHeading(name));
  if (inner.length === 0 || depth > 5) return Object.keys(value).some(isUrlHeading) ? [value] : Object.values(value);
  return (named.length > 0 ? named : inner).flatMap(([, each]) => itemsOf(each, depth + 1));
}
