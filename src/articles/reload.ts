import { isDeepStrictEqual } from 'node:util';
import { causeOf } from '../config/errors.ts';
import { formatCount, type Log } from '../config/log.ts';
import { steer } from '../frontier/steering.ts';
import type { Database } from '../frontier/tables.ts';
import type { Site } from '../protocol/duties.ts';
import { readSites } from './site-files.ts';

const POLL_MS = 2000;

/** Follows changes to the site files. While one is wrong, the sites stay as they were. Returns the way to stop. */
export function watchSites(path: string, first: readonly Site[], database: Database, log: Log): () => void {
  let current = first;
  let problem = '';
  const look = async (): Promise<void> => {
    const sites = await readSites(path);
    problem = '';
    if (!timer || isDeepStrictEqual(sites, current)) return;
    const seeds = sites
      .map(({ urlBase }) => urlBase)
      .filter((href) => !current.some(({ urlBase }) => urlBase === href));
    await steer(database, { sites, seeds, recalls: true });
    current = sites;
    log.info(`read ${formatCount(sites.length, 'site')} anew from ${path}`);
  };
  const complain = (error: unknown): void => {
    if (timer && problem !== causeOf(error)) log.warn(`${(problem = causeOf(error))}; the sites stay as they were`);
  };
  let timer: NodeJS.Timeout | undefined = setTimeout(
    () =>
      void look()
        .catch(complain)
        .finally(() => timer?.refresh()),
    POLL_MS,
  );
  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
