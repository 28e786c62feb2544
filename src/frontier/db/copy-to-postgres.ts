import Sqlite from 'better-sqlite3';
import { type Column, Columns } from './columns.ts';
import type { Postgres } from './postgres/database.ts';
import type { SqlConnection } from './sql.ts';

/** The core's tables. SQLite's others are indexes, which PostgreSQL keeps by itself. */
const TABLES = ['records', 'counts', 'seeds', 'hosts', 'urls', 'archives', 'captures', 'links', 'lookups', 'clients'];
const WITH_IDS = ['hosts', 'urls', 'archives', 'captures'];
const ROWS_PER_INSERT = 5000;
const BYTES_PER_INSERT = 16 * 2 ** 20;

/** Copies a stopped crawl into an empty database in one transaction, so that all of it arrives or nothing does. */
export async function copyToPostgres(
  file: string,
  target: Postgres,
  extensionTables: readonly string[],
): Promise<void> {
  const tables = [...TABLES, ...extensionTables];
  const source = new Sqlite(file, { readonly: true }).defaultSafeIntegers();
  try {
    source.exec('BEGIN');
    await target.execute(async (sql) => {
      for (const table of tables) {
        if ((await sql.all(`SELECT FROM ${table} LIMIT 1`)).length > 0)
          throw new Error('it already holds a crawl or accounts; use an empty database');
      }
      for (const table of tables) await copyTable(source, sql, table);
      await sql.all("SELECT setval('leases', value) FROM counts WHERE name = 'leases' AND value > 0");
      for (const table of WITH_IDS)
        await sql.all(`SELECT setval(pg_get_serial_sequence('${table}', 'id'), max(id)) FROM ${table}`);
    });
  } finally {
    source.close();
  }
}

async function copyTable(source: Sqlite.Database, target: SqlConnection, table: string): Promise<void> {
  type Row = Record<string, unknown>;
  const select = source.prepare<[], Row>(`SELECT * FROM ${table}`);
  const columns = new Columns<Row>(
    Object.fromEntries(
      select.columns().map(({ name, type }) => [name, { name, type: type!.toLowerCase() as Column['type'] }]),
    ),
  );
  const rows: Row[] = [];
  let size = 0;
  for (const row of select.iterate()) {
    rows.push(row);
    for (const value of Object.values(row)) if (typeof value === 'string') size += value.length;
    if (rows.length < ROWS_PER_INSERT && size < BYTES_PER_INSERT) continue;
    await target.insert(table, columns, rows.splice(0));
    size = 0;
  }
  await target.insert(table, columns, rows);
}
