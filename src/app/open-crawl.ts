import { existsSync } from 'node:fs';
import type { DataDir } from '../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { readLocalOverrides } from '../config/local-overrides.ts';
import type { AccessMode } from '../frontier/db/database.ts';
import { findDatabaseUrl } from '../frontier/db/open.ts';
import { Plugins } from '../plugins/loader.ts';
import { type CrawlView, readCrawlView } from '../results/crawl-view.ts';
import type { Log } from '../runtime/log.ts';
import { claimDatabase } from './claim-database.ts';

export interface OpenOptions {
  /** In the modes `read` and `edit` the crawl may be running. */
  mode: AccessMode;
  mayCreate?: boolean;
  log: Log;
}

/** Opens a crawl for `use`, and closes it afterwards. */
export async function withCrawl<T>(
  dir: DataDir,
  given: ConfigOverrides,
  { mode, mayCreate, log }: OpenOptions,
  use: (view: CrawlView) => Promise<T>,
): Promise<T> {
  const url = findDatabaseUrl(dir, given);
  if (!url && !existsSync(dir.database) && !mayCreate) {
    const remedy = existsSync(dir.pages)
      ? '`dcrawl reindex` rebuilds its database from the archives.'
      : 'Name its folder with --dir.';
    throw new Error(`there is no crawl in ${dir.root}. ${remedy}`);
  }
  const database = await claimDatabase(dir, url, mode);
  const plugins = new Plugins(resolveConfig({ ...readLocalOverrides(dir), ...given }).plugins);
  try {
    return await use(await readCrawlView(dir, database, given, plugins));
  } finally {
    await plugins.stop(log);
    await database.close();
  }
}
