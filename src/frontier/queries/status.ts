import type { Status } from '../../protocol/messages/status.ts';
import type { Database, Tables } from '../db/database.ts';
import type { UrlState } from '../db/rows.ts';
import type { Counts } from '../db/tables/counters.ts';
import { CRAWL } from '../records.ts';

/** Returns the crawl's totals. It reads only counters, so it takes the same time for any size of crawl. */
export function readStatus(database: Database): Promise<Status> {
  return database.read(queryStatus);
}

export async function queryStatus(tables: Tables): Promise<Status> {
  const counts = await tables.counters.read();
  // Links in the inbox may turn out to be known, but the crawl is not over while there are any.
  const queued = (counts.queued ?? 0) + (counts.inbox ?? 0);
  const { leased = 0, done = 0, sent = 0, bytes = 0, hosts = 0, due = 0, versions = 0 } = counts;
  const reasonsOf = (state: UrlState): [string, number][] =>
    Object.entries(counts)
      .filter(([name, count]) => name.startsWith(`${state}:`) && count > 0)
      .map(([name, count]): [string, number] => [name.slice(state.length + 1), count])
      .sort((a, b) => b[1] - a[1]);
  const total = (state: UrlState): number => reasonsOf(state).reduce((sum, [, count]) => sum + count, 0);
  const failed = total('failed');
  const skipped = total('skipped');
  const clients = (await tables.clients.all()).length;
  const reasons = {
    failed: Object.fromEntries(reasonsOf('failed')),
    skipped: Object.fromEntries(reasonsOf('skipped')),
  };
  return {
    queued,
    leased,
    done,
    failed,
    skipped,
    found: queued + leased + done + failed + skipped,
    sent,
    bytes,
    hosts,
    clients,
    due,
    versions,
    paused: Boolean((await tables.records.get(CRAWL))?.steering?.isPaused),
    reasons,
  };
}

/**
 * Tells whether the crawl has stored a page. A sitemap does not count, as robots.txt may name one even if no seed
 * answers.
 */
export function hasPages(counts: Counts): boolean {
  return (counts.versions ?? 0) > (counts.sitemaps ?? 0);
}
