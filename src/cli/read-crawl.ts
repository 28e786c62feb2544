import { existsSync } from 'node:fs';
import { withCrawl } from '../app/open-crawl.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { readOverrides } from '../config/load.ts';
import type { AccessMode } from '../frontier/db/database.ts';
import type { CrawlView } from '../results/crawl-view.ts';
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

  const hasStore =
    existsSync(dir.pages) || ['server.store', 'ftp.directory', 'plugins.store'].some((name) => name in given);
  const mayCreate = ['add', 'invite'].includes(invocation.command) || (invocation.command === 'reindex' && hasStore);
  return withCrawl(dir, given, { mode, mayCreate, log: new Progress() }, use);
}
