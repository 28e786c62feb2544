import { hash } from 'node:crypto';
import type pg from 'pg';

/** Runs a prepared statement, and returns its rows. */
export type Query = <T = unknown>(text: string, ...values: unknown[]) => Promise<T[]>;

const TYPES: Record<string, string> = { t: 'text', n: 'bigint', f: 'float8' };
const names = new Map<string, string>();

export function queryOn(client: pg.ClientBase): Query {
  return async <T>(text: string, ...values: unknown[]) => {
    if (!names.has(text)) names.set(text, hash('sha256', text).slice(0, 16));
    return (await client.query({ name: names.get(text), text, values: values.map(storable) })).rows as T[];
  };
}

/** PostgreSQL's text cannot hold NUL, and one such title must not block a report for ever. */
function storable(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(storable);
  return typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;
}

/** Sends many rows as one array for each column. `types` has a letter for each: see `TYPES`. */
export function unnest(types: string, rows: readonly unknown[][]): { from: string; columns: unknown[][] } {
  const letters = [...types];
  return {
    from: `unnest(${letters.map((type, i) => `$${i + 1}::${TYPES[type]}[]`).join()})`,
    columns: letters.map((_type, i) => rows.map((row) => row[i])),
  };
}
