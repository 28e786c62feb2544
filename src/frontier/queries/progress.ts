import type { Status } from '../../protocol/messages/status.ts';
import { formatTimeLeft, type RecentRate } from '../../runtime/time-left.ts';
import type { Tables } from '../db/database.ts';
import type { Rules } from '../rules.ts';
import { queryStatus } from './status.ts';

/** How far a crawl is, as its user sees it. A page is `done` only with its archive, up to a minute after it was fetched. */
export interface CrawlProgress {
  status: Status;
  /** The pages that are stored, or wait for their archive. */
  fetched: number;
  /** The known URLs that are still to be requested, within `--max-pages`. */
  left: number;
  perSecond: number | undefined;
  /** For those URLs. Links that are yet to be found add to it. */
  timeLeft: string | undefined;
}

export async function readProgress(tables: Tables, { maxPages }: Rules, rate: RecentRate): Promise<CrawlProgress> {
  const counts = await tables.counters.read();
  const status = await queryStatus(tables);
  const storing = await tables.hosts.countStoring();
  const fetched = status.done + storing;
  const assets = (counts['assets:done'] ?? 0) + (counts['assets:leased'] ?? 0) + (counts['assets:queued'] ?? 0);
  const left = Math.max(0, Math.min(status.queued + status.leased - storing, maxPages + assets - fetched)) + status.due;
  const perSecond = rate.note(counts.fetched ?? 0);
  return { status, fetched, left, perSecond, timeLeft: status.paused ? undefined : formatTimeLeft(left, perSecond) };
}
