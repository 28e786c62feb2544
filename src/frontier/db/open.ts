import { constants, copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DataDir } from '../../config/data-dir.ts';
import type { ConfigOverrides } from '../../config/load.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
import { errorCode } from '../../runtime/errors.ts';
import type { AccessMode, Database } from './database.ts';
import { openSqlite } from './sqlite/database.ts';

/** Returns the PostgreSQL URL that is given, or else the one that the folder remembers. Undefined means SQLite. */
export function findDatabaseUrl(dir: DataDir, given: ConfigOverrides): string | undefined {
  const url = given['server.database'] as string | null | undefined;
  return url ?? (existsSync(dir.databaseUrl) ? readFileSync(dir.databaseUrl, 'utf8').trim() : undefined);
}

/** Makes later commands on this folder use the database without being told. */
export function rememberDatabase(dir: DataDir, url: string): void {
  writeFileAtomic(dir.databaseUrl, `${url}\n`);
}

export async function openDatabase(dir: DataDir, url: string | undefined, mode: AccessMode): Promise<Database> {
  if (url) return (await import('./postgres/database.ts')).openPostgres(url, mode);
  try {
    return openSqlite(dir.database, { mode });
  } catch (error) {
    if (mode !== 'read' || !/^SQLITE_(?:CANTOPEN|READONLY)/.test(errorCode((error as Error).cause))) throw error;
    return openCopy(dir.database);
  }
}

/** Even to read, SQLite makes files beside a database with a write-ahead log. In a read-only folder it reads a copy. */
function openCopy(file: string): Database {
  const folder = mkdtempSync(join(tmpdir(), 'dcrawl-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const copy = join(folder, 'crawl.db');
  for (const suffix of ['', '-wal'])
    if (existsSync(file + suffix)) copyFileSync(file + suffix, copy + suffix, constants.COPYFILE_FICLONE);
  return openSqlite(copy, { mode: 'read' });
}
