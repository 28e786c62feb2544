import { stringify } from 'csv-stringify/sync';
import { printable } from '../config/log.ts';
import { print } from './read-crawl.ts';

/** The fields of a listing, by name, in their order. */
export type Fields<Item> = Record<string, (item: Item) => unknown>;

/** Prints JSON Lines, or CSV with a header. */
export async function printRows<Item>(
  batches: AsyncIterable<Item[]> | Iterable<Item[]>,
  fields: Fields<Item>,
  isCsv: boolean,
): Promise<void> {
  if (isCsv) await print(csvOf([Object.keys(fields)]));
  for await (const items of batches) {
    const rows = items.map((item) => Object.entries(fields).map(([name, read]) => [name, read(item) ?? null] as const));
    // JSON leaves some controls as they are, and `printable` writes them as JSON escapes.
    if (!isCsv) await print(rows.map((row) => `${printable(JSON.stringify(Object.fromEntries(row)))}\n`).join(''));
    else await print(csvOf(rows.map((row) => row.map(([, cell]) => (Array.isArray(cell) ? cell.join(' ') : cell)))));
  }
}

/** A cell that starts like a formula gets a leading quote, so that a spreadsheet shows it and does not run it. */
function csvOf(rows: unknown[][]): string {
  // Spreadsheets in many locales split at ";", so cells that hold one are quoted too.
  return stringify(rows, { escape_formulas: true, quoted_match: ';', cast: { string: printable, boolean: String } });
}
