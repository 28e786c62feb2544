// A crawl as the commands that read it see it.
import { existsSync } from 'node:fs';
import type { DataDir } from '../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { sharedOverrides } from '../config/local-overrides.ts';
import type { Config } from '../config/schema.ts';
import type { Database } from '../frontier/db/database.ts';
import { CRAWL } from '../frontier/records.ts';
import type { Plugins } from '../plugins/loader.ts';

export interface CrawlView {
  dir: DataDir;
  database: Database;
  /** The crawl's stored settings, overridden by those given to this command. */
  config: Config;
  /** The remote stores in which its archives may be. */
  stores: string[];
  /** The folder that `dcrawl ftp` serves is on this machine, so archives are read from it directly. */
  hasStoreFolder: boolean;
  /** The plug-ins, which are started on first use. */
  plugins: Plugins;
}

export async function readCrawlView(
  dir: DataDir,
  database: Database,
  given: ConfigOverrides,
  plugins: Plugins,
): Promise<CrawlView> {
  const record = await database.read((tables) => tables.records.get(CRAWL));
  const store = given['server.store'] as string | undefined;
  return {
    dir,
    database,
    plugins,
    config: resolveConfig({ ...sharedOverrides(record?.choices), ...given }),
    stores: store ? [store] : (record?.stores ?? []),
    hasStoreFolder: !store && ('ftp.directory' in given || existsSync(dir.ftpLock)),
  };
}
