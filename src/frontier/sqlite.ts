import { closeSync, existsSync, openSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import pLimit from 'p-limit';
import { causeOf } from '../config/errors.ts';
import { APPLICATION_ID, MIGRATIONS } from './sqlite-schema.ts';
import { SqliteTables } from './sqlite-tables.ts';
import { SqliteUrls } from './sqlite-urls.ts';
import type { Database } from './tables.ts';

export interface SqliteOptions {
  /**
   * `serve` syncs every transaction, as its clients outlive a power cut and trust what it acknowledged. The client of
   * `crawl` dies with it, so there the last transactions may be lost together and are simply done again.
   */
  role: 'serve' | 'crawl' | 'read';
  now?: () => number;
  /** How many new URLs are indexed in memory before they join the indexes on disk. */
  tailRows?: number;
}

export function openSqlite(file: string, { role, now = Date.now, tailRows = 1_000_000 }: SqliteOptions): Database {
  const sqlite = connect(file, role);
  const urls = new SqliteUrls(sqlite, role !== 'read');
  const tables = new SqliteTables(sqlite, urls);
  const alone = pLimit(1);
  const [begin, commit] = [sqlite.prepare('BEGIN'), sqlite.prepare('COMMIT')];

  const transaction: Database['transaction'] = (work) =>
    alone(async () => {
      begin.run();
      try {
        tables.now = now();
        const result = await work(tables);
        const isMerged = urls.mergeTail(tailRows);
        commit.run();
        if (isMerged) urls.settle();
        return result;
      } catch (error) {
        if (sqlite.inTransaction) sqlite.exec('ROLLBACK');
        tables.forget();
        if (role !== 'read') urls.settle();
        throw error;
      }
    });

  return {
    transaction,
    async close() {
      // Merging only spares the next start some work, so a full disk must not turn it into a failure.
      tailRows = 1;
      await transaction(async () => {}).catch(() => {});
      sqlite.close();
    },
  };
}

function connect(file: string, role: SqliteOptions['role']): Sqlite.Database {
  let sqlite: Sqlite.Database | undefined;
  try {
    // The crawl's settings are kept in it, passwords included.
    if (role !== 'read' && !existsSync(file)) closeSync(openSync(file, 'a', 0o600));
    sqlite = new Sqlite(file, { readonly: role === 'read', fileMustExist: true });
    const version = formatOf(sqlite);
    if (role === 'read') {
      if (version < MIGRATIONS.length)
        throw new Error('it is not ready; run `dcrawl crawl` or `dcrawl serve` on it first');
      return sqlite;
    }
    sqlite.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = ${role === 'serve' ? 'FULL' : 'NORMAL'};
      PRAGMA cache_size = -${role === 'serve' ? 48_000 : 4000};
      PRAGMA temp_store = MEMORY;
      PRAGMA wal_autocheckpoint = 10000;
      PRAGMA journal_size_limit = ${64 * 2 ** 20};
    `);
    for (const [i, migration] of MIGRATIONS.entries()) {
      if (i < version) continue;
      sqlite.exec(
        `BEGIN; ${migration}; PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${i + 1}; COMMIT`,
      );
    }
    return sqlite;
  } catch (error) {
    sqlite?.close();
    throw new Error(`cannot open ${file}: ${causeOf(error)}`, { cause: error });
  }
}

function formatOf(sqlite: Sqlite.Database): number {
  const version = sqlite.pragma('user_version', { simple: true }) as number;
  const isEmpty = sqlite.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
  if (!isEmpty && sqlite.pragma('application_id', { simple: true }) !== APPLICATION_ID)
    throw new Error('it is not a dcrawl database');
  if (version > MIGRATIONS.length) {
    throw new Error(`it has format ${version}, and this dcrawl reads up to ${MIGRATIONS.length}. Upgrade dcrawl.`);
  }
  return version;
}
