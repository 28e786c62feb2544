// Splits text into lines and cells. A CSV parser would let one stray quote swallow the rows after it, or refuse them all.

export interface Row {
  line: number;
  cells: string[];
  /** A quote in it is never closed, or its cell runs over lines that look like rows. */
  doubt?: string;
}

export const DELIMITERS = ['\t', ';', ',', '|'];
const MAX_CELL_LINES = 100;
const QUOTED = / *"([^"]*(?:""[^"]*)*)" */y;

/** Yields each line that is neither blank nor a comment, with its number. */
export function* contentLines(text: string): Iterable<[number, string]> {
  for (let start = 0, number = 1; start < text.length; number++) {
    const line = text.slice(start, lineEnd(text, start));
    if (!isBlank(line)) yield [number, line];
    start += line.length + 1;
  }
}

export function* readRows(text: string, delimiter: string): Iterable<Row> {
  for (let start = 0, line = 1; start < text.length; line++) {
    const first = text.slice(start, lineEnd(text, start));
    let written = first;
    // "#,url" is a heading.
    if (!isBlank(first) || first.startsWith(`#${delimiter}`)) {
      let { cells, isOpen } = splitRow(first, delimiter);
      let doubt: string | undefined;
      if (isOpen) {
        const whole = closeRow(text, start, delimiter);
        const inner = whole?.split('\n').slice(1) ?? [];
        const looksLikeRow = (each: string): boolean =>
          each.includes(delimiter) && /(?:^|[,;|\t])"?https?:\/\//i.test(each);
        if (whole === undefined || inner.some(looksLikeRow))
          doubt = 'a quote is not closed on this line, and is read as a character';
        else {
          written = whole;
          cells = splitRow(whole, delimiter).cells;
        }
      }
      yield { line, cells, doubt };
      if (written !== first) line += written.split('\n').length - 1;
    }
    start += written.length + 1;
  }
}

/** Returns the first items. */
export function sampleOf<T>(items: Iterable<T>, most = 200): T[] {
  const sample: T[] = [];
  for (const item of items) if (sample.push(item) === most) break;
  return sample;
}

function isBlank(line: string): boolean {
  return /^[\s,;|"]*$|^\s*"?(?:#|;\s|;;|\/\/\s|sep=.$|```|<!--)|^[\s|:]*(?:---|===|\*\*\*)[\s|:=*-]*$/i.test(line);
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

/** A quote that does not enclose its whole cell is an ordinary character. `isOpen` tells that a cell starts with one such. */
function splitRow(row: string, delimiter: string): { cells: string[]; isOpen: boolean } {
  if (!row.includes('"')) return { cells: row.split(delimiter), isOpen: false };
  const cells: string[] = [];
  let isOpen = false;
  for (let at = 0; at <= row.length; at++) {
    QUOTED.lastIndex = at;
    const quoted = QUOTED.exec(row);
    if (quoted && (row[QUOTED.lastIndex] ?? delimiter) === delimiter) {
      cells.push(quoted[1]!.replaceAll('""', '"'));
      at = QUOTED.lastIndex;
      continue;
    }
    const [cell = ''] = row.slice(at).split(delimiter, 1);
    isOpen ||= /^ *"(?:[^"]|"")*$/.test(cell.slice(0, 10_000));
    cells.push(cell);
    at += cell.length;
  }
  return { cells, isOpen };
}

/** Returns the lines from `start` that make a row with all its quotes closed, if there are such. */
function closeRow(text: string, start: number, delimiter: string): string | undefined {
  for (let end = lineEnd(text, start), lines = 1; end < text.length && lines < MAX_CELL_LINES; lines++) {
    const from = end;
    end = lineEnd(text, end + 1);
    if (text.slice(from, end).includes('"') && !splitRow(text.slice(start, end), delimiter).isOpen)
      return text.slice(start, end);
  }
  return undefined;
}
