import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type DataDir, dataDirAt } from '../config/data-dir.ts';
import { type Choices, configOf, readChoices } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { databaseUrlOf } from '../frontier/locate.ts';
import { readRecord } from '../frontier/records.ts';
import type { Database, Role } from '../frontier/tables.ts';
import { Plugins } from '../plugins/plugins.ts';
import { claimDatabase } from './claim-database.ts';
import type { Invocation } from './flags.ts';
import { readLocalChoices, sharedOf } from './local-choices.ts';
import { Progress } from './progress.ts';

export interface CrawlView {
  dir: DataDir;
  database: Database;
  /** The crawl's own settings, under any that are given now. */
  config: Config;
  /** The FTP stores in which its archives may be. */
  stores: string[];
  /** The folder of its `dcrawl ftp` is at hand, so that need not be asked. */
  hasStoreFolder: boolean;
  /** They start when they are asked for. */
  plugins: Plugins;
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
  const plugins = new Plugins(configOf({ ...readLocalChoices(dir), ...given }).plugins);
  try {
    return await use(await viewOf(dir, database, given, plugins));
  } finally {
    await plugins.stop(new Progress());
    await database.close();
  }
}

export async function viewOf(dir: DataDir, database: Database, given: Choices, plugins: Plugins): Promise<CrawlView> {
  const record = await database.read((tables) => readRecord(tables, 'crawl'));
  const store = given['server.store'] as string | undefined;
  return {
    dir,
    database,
    plugins,
    config: configOf({ ...sharedOf(record?.choices), ...given }),
    stores: store ? [store] : (record?.stores ?? []),
    hasStoreFolder: !store && ('ftp.directory' in given || existsSync(dir.ftpLock)),
  };
}

/** Writes to stdout no faster than it is read. */
export async function print(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}
