import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type DataDir, dataDirAt } from '../config/data-dir.ts';
import { configOf, readChoices } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { databaseUrlOf } from '../frontier/locate.ts';
import { readRecord } from '../frontier/records.ts';
import type { Database, Role } from '../frontier/tables.ts';
import { claimDatabase } from './claim-database.ts';
import type { Invocation } from './flags.ts';

export interface CrawlView {
  dir: DataDir;
  database: Database;
  /** The crawl's own settings, under any that are given now. */
  config: Config;
  /** The FTP stores in which its archives may be. */
  stores: string[];
  /** The folder of its `dcrawl ftp` is at hand, so that need not be asked. */
  hasStoreFolder: boolean;
}

/** Opens a crawl, which may be running if the role is `read` or `edit`. Accounts can be added before it begins. */
export async function readCrawl<T>(
  invocation: Invocation,
  use: (view: CrawlView) => Promise<T>,
  role: Role = 'read',
): Promise<T> {
  const dir = dataDirAt(invocation.dir);
  const given = await readChoices(invocation.sources);
  const url = databaseUrlOf(dir, given);
  if (!url && !existsSync(dir.database) && invocation.command !== 'add')
    throw new Error(`there is no crawl in ${dir.root}. Name its folder with --dir.`);
  const database = await claimDatabase(dir, url, role);
  try {
    const record = await database.read((tables) => readRecord(tables, 'crawl'));
    const store = given['server.store'] as string | undefined;
    const stores = store ? [store] : (record?.stores ?? []);
    return await use({
      dir,
      database,
      config: configOf({ ...record?.choices, ...given }),
      stores,
      hasStoreFolder: !store && ('ftp.directory' in given || existsSync(dir.ftpLock)),
    });
  } finally {
    await database.close();
  }
}

/** Writes to stdout no faster than it is read. */
export async function print(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}
