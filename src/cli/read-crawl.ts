import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type DataDir, dataDirAt } from '../config/data-dir.ts';
import { configOf, readChoices } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { readCrawlRecord } from '../frontier/reading.ts';
import { openSqlite } from '../frontier/sqlite.ts';
import type { Database } from '../frontier/tables.ts';
import type { Invocation } from './flags.ts';

export interface CrawlView {
  dir: DataDir;
  database: Database;
  /** The crawl's own settings, under any that are given now. */
  config: Config;
  /** The FTP stores in which its archives may be. */
  stores: string[];
}

/** Opens a crawl for reading. It may be running. */
export async function readCrawl<T>(invocation: Invocation, use: (view: CrawlView) => Promise<T>): Promise<T> {
  const dir = dataDirAt(invocation.dir);
  const given = await readChoices(invocation.sources);
  if (!existsSync(dir.database)) throw new Error(`there is no crawl in ${dir.root}. Name its folder with --dir.`);
  const database = openSqlite(dir.database, { role: 'read' });
  try {
    const record = await readCrawlRecord(database);
    const store = given['server.store'] as string | undefined;
    const stores = store ? [store] : (record?.stores ?? []);
    return await use({ dir, database, config: configOf({ ...record?.choices, ...given }), stores });
  } finally {
    await database.close();
  }
}

/** Writes to stdout no faster than it is read. */
export async function print(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}
