import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import type { DataDir } from '../config/data-dir.ts';
import type { Choices } from '../config/load.ts';
import { openSqlite } from './sqlite.ts';
import type { Database, Role } from './tables.ts';

/** The PostgreSQL URL that is given, or else the one that the folder remembers. Undefined means SQLite. */
export function databaseUrlOf(dir: DataDir, given: Choices): string | undefined {
  const url = given['server.database'] as string | null | undefined;
  return url ?? (existsSync(dir.databaseUrl) ? readFileSync(dir.databaseUrl, 'utf8').trim() : undefined);
}

/** Makes later commands on this folder use the database without being told. */
export function rememberDatabase(dir: DataDir, url: string): void {
  const draft = `${dir.databaseUrl}.${process.pid}`;
  writeFileSync(draft, `${url}\n`, { mode: 0o600, flush: true });
  renameSync(draft, dir.databaseUrl);
}

export async function openDatabase(dir: DataDir, url: string | undefined, role: Role): Promise<Database> {
  return url ? (await import('./postgres.ts')).openPostgres(url, role) : openSqlite(dir.database, { role });
}
