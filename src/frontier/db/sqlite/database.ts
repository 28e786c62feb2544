import { closeSync, existsSync, openSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import pLimit from 'p-limit';
import { describeError } from '../../../runtime/errors.ts';
import { type AccessMode, checkFormat, type Database, Tables } from '../database.ts';
import { SqliteConnection } from './connection.ts';
import { APPLICATION_ID, SQLITE_MIGRATIONS } from './migrations.ts';
import { SqliteHashTable, SqliteHostTable } from './tables.ts';
import { SqliteUrlTable } from './url-table.ts';
import { WalFlusher } from './wal-flusher.ts';

export interface SqliteOptions {
  mode: AccessMode;
  now?: () => number;
  /** How many new URLs are indexed in memory before they join the indexes on disk. */
  tailRows?: number;
}

/** Opens the database, and migrates it unless it is only read. Its transactions run one at a time. */
export function openSqlite(file: string, { mode, now = Date.now, tailRows = 1_000_000 }: SqliteOptions): Database {
  const sqlite = connect(file, mode);
  const writesUrls = mode === 'serve' || mode === 'crawl';
  const sql = new SqliteConnection(sqlite);
  const urls = new SqliteUrlTable(sql, writesUrls);
  const hosts = new SqliteHostTable(sql);
  const tables = new Tables(sql, { urls, hosts, hashes: new SqliteHashTable(sql) });
  const oneAtATime = pLimit(1);
  const flusher = mode === 'crawl' && !sqlite.memory ? new WalFlusher(file) : undefined;

  const run = <T>(isWrite: boolean, work: (tables: Tables) => Promise<T>, isLast = false): Promise<T> =>
    oneAtATime(async () => {
      sql.statement(isWrite ? 'BEGIN IMMEDIATE' : 'BEGIN').run();
      try {
        sql.now = now();
        const result = await work(tables);
        const isMerged = isWrite && urls.mergeSlice(isLast ? 1 : tailRows, isLast);
        sql.statement('COMMIT').run();
        urls.afterCommit(isMerged);
        if (isWrite) flusher?.noteCommit();
        return result;
      } catch (error) {
        if (sqlite.inTransaction) sqlite.exec('ROLLBACK');
        hosts.clearCache();
        if (writesUrls) urls.syncWithDatabase();
        throw error;
      }
    });

  return {
    isShared: false,
    transaction: (work) => run(true, work),
    parallel: (_locks, work) => run(true, work),
    read: (work) => run(false, work),
    notify() {},
    listen() {},
    async close() {
      // Merging only spares the next start some work, so a full disk must not turn it into a failure.
      await run(writesUrls, async () => {}, true).catch(() => {});
      await flusher?.close();
      sqlite.close();
    },
  };
}

function connect(file: string, mode: AccessMode): Sqlite.Database {
  let sqlite: Sqlite.Database | undefined;
  try {
    // Create the file private, as it holds the crawl's settings, passwords included.
    if (mode !== 'read' && file !== ':memory:' && !existsSync(file)) closeSync(openSync(file, 'a', 0o600));
    sqlite = new Sqlite(file, { readonly: mode === 'read', fileMustExist: true, timeout: 60_000 });
    const version = readFormatVersion(sqlite, mode);
    if (mode === 'read') return sqlite;
    // The clients of `serve` outlive a power cut, and trust what it acknowledged. The client of `crawl` dies with
    // it, so there the last transactions may be lost together and are simply done again.
    sqlite.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = ${mode === 'crawl' ? 'NORMAL' : 'FULL'};
      PRAGMA cache_size = -${mode === 'serve' ? 24_000 : 4000};
      PRAGMA threads = 1;
      PRAGMA wal_autocheckpoint = 10000;
      PRAGMA journal_size_limit = ${64 * 2 ** 20};
    `);
    if (version === SQLITE_MIGRATIONS.length) return sqlite;
    // Another process may have been quicker, so the format is read again under the lock.
    sqlite.exec('BEGIN IMMEDIATE');
    sqlite.exec(SQLITE_MIGRATIONS.slice(readFormatVersion(sqlite, mode)).join(';'));
    return sqlite.exec(
      `PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${SQLITE_MIGRATIONS.length}; COMMIT`,
    );
  } catch (error) {
    sqlite?.close();
    throw new Error(`cannot open ${file}: ${describeError(error)}`, { cause: error });
  }
}

function readFormatVersion(sqlite: Sqlite.Database, mode: AccessMode): number {
  const isEmpty = sqlite.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
  if (!isEmpty && sqlite.pragma('application_id', { simple: true }) !== APPLICATION_ID)
    throw new Error('it is not a dcrawl database');
  const version = sqlite.pragma('user_version', { simple: true }) as number;
  checkFormat(version, SQLITE_MIGRATIONS.length, mode);
  return version;
}
