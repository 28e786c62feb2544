// Schedules revisits. A page that is due keeps its state and has an index of its own, so new and known pages are two
// queues.
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Outcome } from '../../protocol/messages/reports.ts';
import type { Tables } from '../db/database.ts';
import { DUE_NOW, type HostRow, type UrlRow } from '../db/rows.ts';
import type { Rules } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { estimateChangeRate, revisitInterval, withVisit } from './change-rate.ts';

const BATCH = 1000;
/** Skips that came from the site, and may have changed. Those from our own rules have not. */
const REVISITED_SKIP_REASONS = ['redirect', 'robots'];

export function isRevisitable({ state, reason, kind }: UrlRow): boolean {
  return (
    kind !== 'probe' &&
    (state === 'done' || state === 'failed' || (state === 'skipped' && REVISITED_SKIP_REASONS.includes(reason!)))
  );
}

export function revisitNow(tx: FrontierTransaction, row: UrlRow): void {
  if (row.dueAt !== DUE_NOW) tx.update(Object.assign(row, { attempts: 0 }), DUE_NOW);
}

/** Marks the idle hosts whose next revisit has fallen due as having work. */
export async function wakeDueHosts(tx: FrontierTransaction): Promise<void> {
  if (!tx.rules.recrawl.continuous) return;
  for (const id of await tx.tables.hosts.dueIds(BATCH)) tx.markWaiting(id);
  await tx.flushHosts();
}

/** Marks the host's pages whose time has come as due now. The caller saves the host. */
export async function markDue(tx: FrontierTransaction, host: HostRow): Promise<void> {
  const { tables, rules } = tx;
  if (!rules.recrawl.continuous || (host.dueAt ?? Infinity) > tables.now) return;
  for (const row of await tables.urls.scheduledUntil(host.id, tables.now, BATCH)) revisitNow(tx, row);
  await tx.flushUrls();
  host.dueAt = (await tables.urls.scheduledUntil(host.id, Number.MAX_SAFE_INTEGER, 1))[0]?.dueAt ?? null;
}

/** Returns when to revisit a URL that was last requested at `visitedAt`, or null unless the crawl is continuous. */
export function nextVisitAt({ rules }: FrontierTransaction, row: UrlRow, visitedAt: number): number | null {
  const { recrawl, random } = rules;
  if (!recrawl.continuous || !isRevisitable(row)) return null;
  const seconds = row.kind === 'seed' && recrawl.seedInterval ? recrawl.seedInterval : pageInterval(row, recrawl);
  return Math.max(1, Math.round(visitedAt + 1000 * seconds * (1 + recrawl.jitter * (2 * random() - 1))));
}

function pageInterval(row: UrlRow, recrawl: Rules['recrawl']): number {
  const { state, kind, notes } = row;
  if (state === 'done' || kind === 'seed') return revisitInterval(notes.history, recrawl);
  // A link that was dead from the start is rarely worth a retry. A page that met an outage will soon be back.
  const isDead = state !== 'failed' || row.status === 404 || row.status === 410;
  if (notes.version === undefined && isDead) return Math.max(recrawl.maxInterval, recrawl.interval);
  return failedTransiently(row) ? recrawl.interval / 4 : revisitInterval(notes.history, recrawl);
}

/** Tells whether a URL failed without the site saying that it is gone. */
export function failedTransiently({ state, status }: UrlRow): boolean {
  return state === 'failed' && (status === null || status === 408 || status === 429 || status >= 500);
}

/** Updates a page's change history and validators after a successful visit. */
export function noteVisit(
  tx: FrontierTransaction,
  { notes }: UrlRow,
  { etag, lastModified, unchanged }: Outcome,
  at: number,
): void {
  const isRevisit = notes.version !== undefined && notes.visitedAt !== undefined;
  if (isRevisit) notes.history = withVisit(notes.history, Math.max(0, at - notes.visitedAt!) / 1000, !unchanged);
  // A page that a sitemap says has been the same for long will likely stay so.
  else if (notes.modifiedAt) notes.history = withVisit(undefined, Math.max(0, at - notes.modifiedAt) / 1000, false);
  if (notes.history) notes.changeRate = estimateChangeRate(notes.history, tx.rules.recrawl.interval);
  if (isRevisit && !unchanged) notes.changes = (notes.changes ?? 0) + 1;
  Object.assign(
    notes,
    { visitedAt: at, version: undefined },
    unchanged && !etag && !lastModified ? {} : { etag, lastModified },
  );
}

/**
 * Brings a revisit forward if a sitemap says that the page has changed. A minimum interval guards against one that
 * always says "just now".
 */
export function noteLastmod(tx: FrontierTransaction, row: UrlRow, modifiedAt: number): void {
  const { notes, state, dueAt } = row;
  if (modifiedAt <= (notes.modifiedAt ?? 0)) return;
  const isNew = state === 'done' && dueAt !== null && (notes.modifiedAt !== undefined || modifiedAt > notes.visitedAt!);
  notes.modifiedAt = Math.min(modifiedAt, tx.tables.now + 86_400_000);
  const soonest = Math.round(Math.max(tx.tables.now, notes.visitedAt! + (tx.rules.recrawl.interval * 1000) / 24));
  tx.update(row, isNew ? Math.min(dueAt, soonest) : dueAt);
}

/** Returns what a client needs to tell whether these pages have changed, by the URL's id. */
export async function knownVersions(tables: Tables, rows: readonly UrlRow[]): Promise<Map<number, Task['known']>> {
  const ids = rows.flatMap(({ notes }) => notes.version ?? []);
  const notesOf = new Map(ids.length > 0 ? rows.map(({ id, notes }) => [id, notes]) : []);
  return new Map(
    (await tables.captures.byId(ids)).map(({ urlId, url, sha256, entrySha256, offset, entry, saved, fetchedAt }) => {
      const { etag, lastModified } = notesOf.get(urlId)!;
      const record =
        offset !== undefined && saved === 'raw'
          ? { id: entry, url, fetchedAt, payloadSha256: entrySha256 ?? sha256 }
          : undefined;
      return [urlId, { sha256, etag, lastModified, record }];
    }),
  );
}
