import { existsSync } from 'node:fs';
import Database from 'better-sqlite3';
import { describeError, errorCode } from './errors.ts';

export type Unlock = () => void;

/**
 * Takes a lock, or returns undefined if another process holds it. The operating system drops it however the process
 * ends, so it is never stale. It uses SQLite's file locks, as Node has none.
 */
export function tryLock(file: string, waitMs = 250): Unlock | undefined {
  let database: Database.Database | undefined;
  try {
    database = new Database(file, { timeout: waitMs });
    database.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return database.close.bind(database);
  } catch (error) {
    database?.close();
    if (errorCode(error) === 'SQLITE_BUSY') return undefined;
    throw new Error(`cannot lock ${file} (${describeError(error)})`, { cause: error });
  }
}

export function isLocked(file: string): boolean {
  if (!existsSync(file)) return false;
  const unlock = tryLock(file, 20);
  unlock?.();
  return !unlock;
}
