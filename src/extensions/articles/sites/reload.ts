import { isDeepStrictEqual } from 'node:util';
import { submitControlChange } from '../../../frontier/control/changes.ts';
import type { Database } from '../../../frontier/db/database.ts';
import type { Site } from '../../../protocol/messages/articles.ts';
import { describeError } from '../../../runtime/errors.ts';
import { formatCount } from '../../../runtime/format.ts';
import type { Log } from '../../../runtime/log.ts';
import { readSites } from './site-files.ts';

const POLL_MS = 2000;

/**
 * Polls the site files, and applies their changes to the crawl. While a file is invalid, the sites stay as they were.
 * Returns the function that stops it.
 */
export function watchSites(path: string, first: readonly Site[], database: Database, log: Log): () => void {
  let current = first;
  let problem = '';
  const poll = async (): Promise<void> => {
    const sites = await readSites(path);
    problem = '';
    if (!timer || isDeepStrictEqual(sites, current)) return;
    const seeds = sites
      .map(({ urlBase }) => urlBase)
      .filter((href) => !current.some(({ urlBase }) => urlBase === href));
    await submitControlChange(database, { extensionFields: { sites }, seeds, recalls: true });
    current = sites;
    log.info(`read ${formatCount(sites.length, 'site')} anew from ${path}`);
  };
  const warnOnce = (error: unknown): void => {
    if (timer && problem !== describeError(error))
      log.warn(`${(problem = describeError(error))}; the sites stay as they were`);
  };
  let timer: NodeJS.Timeout | undefined = setTimeout(() => {
    void poll()
      .catch(warnOnce)
      .finally(() => timer?.refresh());
  }, POLL_MS);
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
