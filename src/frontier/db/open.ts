import { existsSync, readFileSync } from 'node:fs';
import type { DataDir } from '../../config/data-dir.ts';
import type { ConfigOverrides } from '../../config/load.ts';
import { writeFileAtomic } from '../../runtime/atomic-file.ts';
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
  return url ? (await import('./postgres/database.ts')).openPostgres(url, mode) : openSqlite(dir.database, { mode });
}
