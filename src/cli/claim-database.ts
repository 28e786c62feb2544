import { createFolder, type DataDir } from '../config/data-dir.ts';
import { tryLock, type Unlock } from '../config/lock.ts';
import { openDatabase } from '../frontier/locate.ts';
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
  const unlock = role === 'crawl' || (role === 'serve' && !url) ? lockCrawl(dir) : undefined;
  try {
    const database = await openDatabase(dir, url, role);
    return { ...database, close: () => database.close().finally(unlock) };
  } catch (error) {
    unlock?.();
    throw error;
  }
}
