import { parse } from 'csv-parse/sync';
import { seedUrl } from '../value-types.ts';
import { unquote, type UserText } from './user-text.ts';

export interface SeedList {
  urls: string[];
  /** One message for each line that cannot be used or may be misread. */
  problems: string[];
}

interface Row {
  line: number;
  cells: string[];
}

const HEADING = /^(?:[\w ]*[ _-])?(?:urls?|uris?|links?|seeds?|(?:web ?)?sites?|domains?|hosts?|address|homepage)$/i;
const HAS_SCHEME = /^https?:\/\//i;

/** Reads a list with one URL on each line, or a table with a column of URLs. */
export function parseSeedList({ text, isGuessed }: UserText, file: string): SeedList {
  const lines = text.split('\n');
  const rows = parseTable(lines) ?? lines.flatMap((line, i) => (isBlank(line) ? [] : [{ line: i + 1, cells: [line] }]));
  const column = urlColumn(rows);
  const seedOf = (row: Row): string | undefined => seedUrl.parse(cleanCell(row.cells[column]));
  const firstSeed = rows.findIndex(seedOf);
  const heading = rows.slice(0, Math.max(0, firstSeed)).findIndex((row) => HEADING.test(cleanCell(row.cells[column])));
  // A table's first row is its heading whatever it calls the column.
  const start = heading >= 0 ? heading + 1 : firstSeed > 0 && rows[0]!.cells.length > 1 ? 1 : 0;

  const list: SeedList = { urls: [], problems: [] };
  for (const row of rows.slice(start)) {
    const cell = cleanCell(row.cells[column]);
    const url = seedOf(row);
    const where = `${file} line ${row.line}`;
    if (url) list.urls.push(url);
    if (!url) list.problems.push(`${where}: "${cell.slice(0, 200)}" is not an http or https URL; it is left out`);
    else if (isGuessed && /[^\0-\x7f]/.test(cell)) {
      list.problems.push(
        `${where}: read as Windows-1252, which gives ${cell}; if that is wrong, save the file as UTF-8`,
      );
    }
  }
  return list;
}

function isBlank(line: string): boolean {
  return /^[\s,;|"]*$|^\s*"?(?:#|;\s|;;|\/\/\s|sep=.$)/i.test(line);
}

function cleanCell(cell = ''): string {
  return unquote(cell.replace(/\s#.*$/, '').trim())
    .trim()
    .replace(/^<(.*)>$/, '$1')
    .replace(/[,;]$/, '');
}

/**
 * Splits the lines into cells, or returns undefined if they are not a table. URLs may hold commas and semicolons, so
 * the lines must agree on a separator.
 */
function parseTable(lines: readonly string[]): Row[] | undefined {
  // "# ,url" could be a heading, but a comment is likelier, and the column is found without one.
  const text = lines.map((line) => (isBlank(line) && !line.includes('"') ? '' : line)).join('\n');
  const tables = ['\t', ';', ',', '|'].flatMap((delimiter) => {
    if (!text.includes(delimiter)) return [];
    const rows = parseRows(text, delimiter);
    const split = rows.filter(({ cells }) => cells.length > 1);
    const column = urlColumn(split);
    // Without a heading, "https://a.example/1,2" is one URL; "https://a.example/,News desk" is a row.
    const provesTable = ({ cells }: Row): boolean =>
      !HAS_SCHEME.test(cells[0]!) ||
      /^[^/]*\/\/[^/]*$/.test(cells[0]!) ||
      cells.slice(1).some((cell) => /\s|^$|^https?:/.test(cell));
    const isQuoted = text.includes(`"${delimiter}`);
    const isTable = split.length * 2 > rows.length && (delimiter === '\t' || isQuoted || split.some(provesTable));
    return isTable
      ? [{ rows, seeds: split.filter(({ cells }) => seedUrl.parse(cleanCell(cells[column]))).length }]
      : [];
  });
  return tables.sort((a, b) => b.seeds - a.seeds)[0]?.rows;
}

function parseRows(text: string, delimiter: string): Row[] {
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      on_record(cells: string[], { lines }) {
        if (!isBlank(cells.join(delimiter))) rows.push({ line: lines, cells });
        return null;
      },
    });
    return rows;
  } catch {
    // An unclosed quote must cost its own line only.
    return text
      .split('\n')
      .flatMap((line, i) => (isBlank(line) ? [] : [{ line: i + 1, cells: line.split(delimiter) }]));
  }
}

/** Returns the index of the column headed "url", or else of the one that holds the most URLs. */
function urlColumn(rows: readonly Row[]): number {
  const scores: number[] = [];
  for (const { cells } of rows.slice(0, 200)) {
    for (const [column, cell] of cells.map(cleanCell).entries()) {
      const isHost = /\.[a-z]{2,}(?:[/:]|$)/i.test(cell) && seedUrl.parse(cell);
      const score = /^urls?$/i.test(cell) ? 1000 : HAS_SCHEME.test(cell) ? 2 : isHost || HEADING.test(cell) ? 1 : 0;
      scores[column] = (scores[column] ?? 0) + score;
    }
  }
  return Math.max(0, scores.indexOf(Math.max(...scores)));
}
