// Opens a crawl's database together with the lock that keeps a second writer out.
import { existsSync } from 'node:fs';
import { createFolder, type DataDir } from '../config/data-dir.ts';
import type { AccessMode, Database } from '../frontier/db/database.ts';
import { openDatabase, rememberDatabase } from '../frontier/db/open.ts';
import { UsageError } from '../runtime/errors.ts';
import { tryLock, type Unlock } from '../runtime/lock.ts';

/** Takes the folder's lock, or throws if another crawl or coordinator has it. */
export function lockCrawl(dir: DataDir): Unlock {
  const unlock = tryLock(dir.crawlLock);
  if (unlock) return unlock;
  throw new Error(
    `another \`dcrawl crawl\` or \`dcrawl serve\` is using ${dir.root}. Stop it first, or use another --dir.`,
  );
}

/** Opens the database, and keeps other writers out of the folder until it is closed, if the mode writes there. */
export async function claimDatabase(dir: DataDir, url: string | undefined, mode: AccessMode): Promise<Database> {
  if (mode !== 'read') createFolder(dir.root);
  if (mode !== 'read' && url && existsSync(dir.database) && !existsSync(dir.databaseUrl)) {
    throw new UsageError(
      `${dir.root} has a SQLite database. Move it with \`dcrawl migrate --to URL\`, or use another --dir.`,
    );
  }
  const unlock = mode === 'crawl' || (mode === 'serve' && !url) ? lockCrawl(dir) : undefined;
  try {
    const database = await openDatabase(dir, url, mode);
    if (url && mode !== 'read' && !existsSync(dir.databaseUrl)) rememberDatabase(dir, url);
    return { ...database, close: () => database.close().finally(unlock) };
  } catch (error) {
    unlock?.();
    throw error;
  }
}
