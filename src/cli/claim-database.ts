import { existsSync } from 'node:fs';
import { createFolder, type DataDir } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { tryLock, type Unlock } from '../config/lock.ts';
import { openDatabase, rememberDatabase } from '../frontier/locate.ts';
import type { Database, Role } from '../frontier/tables.ts';

export function lockCrawl(dir: DataDir): Unlock {
  const unlock = tryLock(dir.crawlLock);
  if (unlock) return unlock;
  throw new Error(
    `another \`dcrawl crawl\` or \`dcrawl serve\` is using ${dir.root}. Stop it first, or use another --dir.`,
  );
}

/** Opens the database, and keeps other writers out of the folder until it is closed, if the role writes there. */
export async function claimDatabase(dir: DataDir, url: string | undefined, role: Role): Promise<Database> {
  if (role !== 'read') createFolder(dir.root);
  if (role !== 'read' && url && existsSync(dir.database) && !existsSync(dir.databaseUrl)) {
    throw new UsageError(
      `${dir.root} has a SQLite database. Move it with \`dcrawl migrate --to URL\`, or use another --dir.`,
    );
  }
  const unlock = role === 'crawl' || (role === 'serve' && !url) ? lockCrawl(dir) : undefined;
  try {
    const database = await openDatabase(dir, url, role);
    if (url && role !== 'read' && !existsSync(dir.databaseUrl)) rememberDatabase(dir, url);
    return { ...database, close: () => database.close().finally(unlock) };
  } catch (error) {
    unlock?.();
    throw error;
  }
}
