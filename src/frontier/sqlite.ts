import { closeSync, existsSync, openSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import pLimit from 'p-limit';
import { causeOf } from '../config/errors.ts';
import { APPLICATION_ID, MIGRATIONS } from './sqlite-schema.ts';
import { SqliteTables } from './sqlite-tables.ts';
import { SqliteUrls } from './sqlite-urls.ts';
import { checkFormat, type Database, type Role, type Tables } from './tables.ts';

export interface SqliteOptions {
  role: Role;
  now?: () => number;
  /** How many new URLs are indexed in memory before they join the indexes on disk. */
  tailRows?: number;
}

export function openSqlite(file: string, { role, now = Date.now, tailRows = 1_000_000 }: SqliteOptions): Database {
  const sqlite = connect(file, role);
  const writesUrls = role === 'serve' || role === 'crawl';
  const urls = new SqliteUrls(sqlite, writesUrls);
  const tables = new SqliteTables(sqlite, urls);
  const alone = pLimit(1);
  const [beginRead, beginWrite, commit] = ['BEGIN', 'BEGIN IMMEDIATE', 'COMMIT'].map((sql) => sqlite.prepare(sql));

  const run = <T>(isWrite: boolean, work: (tables: Tables) => Promise<T>, mergeAt = tailRows): Promise<T> =>
    alone(async () => {
      (isWrite ? beginWrite : beginRead)!.run();
      try {
        tables.now = now();
        const result = await work(tables);
        const isMerged = isWrite && urls.mergeTail(mergeAt);
        commit!.run();
        if (isMerged) urls.settle();
        return result;
      } catch (error) {
        if (sqlite.inTransaction) sqlite.exec('ROLLBACK');
        tables.forget();
        if (writesUrls) urls.settle();
        throw error;
      }
    });

  return {
    isShared: false,
    transaction: (work) => run(true, work),
    read: (work) => run(false, work),
    tell() {},
    listen() {},
    async close() {
      // Merging only spares the next start some work, so a full disk must not turn it into a failure.
      await run(writesUrls, async () => {}, 1).catch(() => {});
      sqlite.close();
    },
  };
}

function connect(file: string, role: Role): Sqlite.Database {
  let sqlite: Sqlite.Database | undefined;
  try {
    // The crawl's settings are kept in it, passwords included.
    if (role !== 'read' && file !== ':memory:' && !existsSync(file)) closeSync(openSync(file, 'a', 0o600));
    sqlite = new Sqlite(file, { readonly: role === 'read', fileMustExist: true, timeout: 60_000 });
    const version = formatOf(sqlite, role);
    if (role === 'read') return sqlite;
    // The clients of `serve` outlive a power cut, and trust what it acknowledged. The client of `crawl` dies with
    // it, so there the last transactions may be lost together and are simply done again.
    sqlite.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = ${role === 'crawl' ? 'NORMAL' : 'FULL'};
      PRAGMA cache_size = -${role === 'serve' ? 24_000 : 4000};
      PRAGMA threads = 1;
      PRAGMA wal_autocheckpoint = 10000;
      PRAGMA journal_size_limit = ${64 * 2 ** 20};
    `);
    if (version === MIGRATIONS.length) return sqlite;
    // Another process may have been quicker, so the format is read again under the lock.
    sqlite.exec('BEGIN IMMEDIATE');
    sqlite.exec(MIGRATIONS.slice(formatOf(sqlite, role)).join(';'));
    return sqlite.exec(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${MIGRATIONS.length}; COMMIT`);
  } catch (error) {
    sqlite?.close();
    throw new Error(`cannot open ${file}: ${causeOf(error)}`, { cause: error });
  }
}

function formatOf(sqlite: Sqlite.Database, role: Role): number {
  const isEmpty = sqlite.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
  if (!isEmpty && sqlite.pragma('application_id', { simple: true }) !== APPLICATION_ID)
    throw new Error('it is not a dcrawl database');
  const version = sqlite.pragma('user_version', { simple: true }) as number;
  checkFormat(version, MIGRATIONS.length, role);
  return version;
}
