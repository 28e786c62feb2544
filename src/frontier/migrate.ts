import Sqlite from 'better-sqlite3';
import { type Query, unnest } from './postgres-sql.ts';
import type { Postgres } from './postgres.ts';

/** SQLite's other tables are indexes, which PostgreSQL keeps by itself. */
const TABLES = [
  'records',
  'counts',
  'seeds',
  'hosts',
  'urls',
  'archives',
  'captures',
  'links',
  'lookups',
  'articles',
  'images',
  'misses',
  'clients',
];
const WITH_IDS = ['hosts', 'urls', 'archives', 'captures'];
const [ROWS_PER_INSERT, BYTES_PER_INSERT] = [5000, 16 * 2 ** 20];

/** Copies a stopped crawl into an empty database in one transaction, so that all of it arrives or nothing does. */
export async function copyToPostgres(file: string, target: Postgres): Promise<void> {
  const source = new Sqlite(file, { readonly: true }).defaultSafeIntegers();
  try {
    source.exec('BEGIN');
    await target.execute(async (query) => {
      for (const table of TABLES) {
        if ((await query(`SELECT FROM ${table} LIMIT 1`)).length > 0)
          throw new Error('it already holds a crawl or accounts; use an empty database');
      }
      for (const table of TABLES) await copyTable(source, query, table);
      for (const table of WITH_IDS)
        await query(`SELECT setval(pg_get_serial_sequence('${table}', 'id'), max(id)) FROM ${table}`);
    });
  } finally {
    source.close();
  }
}

async function copyTable(source: Sqlite.Database, query: Query, table: string): Promise<void> {
  const select = source.prepare<[], unknown[]>(`SELECT * FROM ${table}`).raw();
  const names = select.columns().map(({ name }) => name);
  const types = select.columns().map(({ type }) => (type === 'TEXT' ? 't' : type === 'REAL' ? 'f' : 'n'));
  const rows: unknown[][] = [];
  let size = 0;
  const flush = async (): Promise<void> => {
    const { from, columns } = unnest(types.join(''), rows.splice(0));
    await query(`INSERT INTO ${table} (${names.join()}) SELECT * FROM ${from}`, ...columns);
  };
  for (const row of select.iterate()) {
    for (const value of row) if (typeof value === 'string') size += value.length;
    if (rows.push(row) < ROWS_PER_INSERT && size < BYTES_PER_INSERT) continue;
    await flush();
    size = 0;
  }
  await flush();
}
