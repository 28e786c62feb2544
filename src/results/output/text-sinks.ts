// Writes rows as JSON Lines or CSV.
import { stringify } from 'csv-stringify/sync';
import { printable } from '../../runtime/format.ts';
import type { RowSink } from './columns.ts';

type Print = (text: string) => Promise<void>;

export function jsonLinesSink(names: readonly string[], print: Print): RowSink {
  // JSON leaves some controls as they are, and `printable` writes them as JSON escapes.
  const toLine = (row: unknown[]): string =>
    `${printable(JSON.stringify(Object.fromEntries(names.map((name, i) => [name, row[i]]))))}\n`;
  return { write: (rows) => print(rows.map(toLine).join('')), finish: async () => {} };
}

export async function csvSink(names: string[], print: Print): Promise<RowSink> {
  await print(toCsv([names]));
  return { write: (rows) => print(toCsv(rows.map((row) => row.map(toCell)))), finish: async () => {} };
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
    cast: { string: (text) => text.replace(/[^\n\t]+/g, printable), boolean: String },
  });
}
