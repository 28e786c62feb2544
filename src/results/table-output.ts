import { stringify } from 'csv-stringify/sync';
import { printable } from '../runtime/format.ts';
import { print } from '../runtime/stdout.ts';

/** The columns of a listing in their order, each with the function that gives its value. */
export type OutputColumns<Item> = Record<string, (item: Item) => unknown>;

/** Prints JSON Lines, or CSV with a header. */
export async function printRows<Item>(
  batches: AsyncIterable<Item[]> | Iterable<Item[]>,
  fields: OutputColumns<Item>,
  isCsv: boolean,
): Promise<void> {
  const printBatch = await rowPrinter(fields, isCsv);
  for await (const items of batches) await printBatch(items);
}

/** Prints any header now, and returns what prints the rows. */
export async function rowPrinter<Item>(
  fields: OutputColumns<Item>,
  isCsv: boolean,
): Promise<(items: Item[]) => Promise<void>> {
  if (isCsv) await print(toCsv([Object.keys(fields)]));
  return (items) => {
    const rows = items.map((item) => Object.entries(fields).map(([name, read]) => [name, read(item) ?? null] as const));
    // JSON leaves some controls as they are, and `printable` writes them as JSON escapes.
    if (!isCsv) return print(rows.map((row) => `${printable(JSON.stringify(Object.fromEntries(row)))}\n`).join(''));
    return print(toCsv(rows.map((row) => row.map(([, cell]) => toCell(cell)))));
  };
}

function toCell(value: unknown): unknown {
  if (Array.isArray(value) && value.every((each) => typeof each !== 'object')) return value.join(' ');
  return value && typeof value === 'object' ? JSON.stringify(value) : value;
}

/**
 * Formats rows as CSV. A cell that starts like a formula gets a leading quote, so that a spreadsheet shows it and does
 * not run it.
 */
function toCsv(rows: unknown[][]): string {
  // Spreadsheets in many locales split at ";", so cells that hold one are quoted too.
  return stringify(rows, {
    escape_formulas: true,
    quoted_match: ';',
    cast: { string: (text) => text.split('\n').map(printable).join('\n'), boolean: String },
  });
}
