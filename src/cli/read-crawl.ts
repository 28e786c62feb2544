import { existsSync } from 'node:fs';
import { claimDatabase } from '../app/claim-database.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../config/load.ts';
import { readLocalOverrides } from '../config/local-overrides.ts';
import type { AccessMode } from '../frontier/db/database.ts';
import { findDatabaseUrl } from '../frontier/db/open.ts';
import { Plugins } from '../plugins/loader.ts';
import { type CrawlView, readCrawlView } from '../results/crawl-view.ts';
import type { Invocation } from './invocation.ts';
import { Progress } from './progress.ts';

/** Opens a crawl for `use`, and closes it afterwards. In the modes `read` and `edit` it may be running. */
export async function readCrawl<T>(
  invocation: Invocation,
  use: (view: CrawlView) => Promise<T>,
  mode: AccessMode = 'read',
): Promise<T> {
  const dir = dataDirAt(invocation.dir);
  const given = await readOverrides(invocation.sources);
  const url = findDatabaseUrl(dir, given);
  const hasStore =
    existsSync(dir.pages) || ['server.store', 'ftp.directory', 'plugins.store'].some((name) => name in given);
  const mayCreate = invocation.command === 'add' || (invocation.command === 'reindex' && hasStore);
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
    await plugins.stop(new Progress());
    await database.close();
  }
}
