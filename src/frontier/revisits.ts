import type { Outcome, Task } from '../protocol/messages.ts';
import { type Batch, RIPE } from './batch.ts';
import { changeRateOf, intervalOf, withVisit } from './interval.ts';
import type { Rules } from './rules.ts';
import type { HostRow, Tables, UrlRow } from './tables.ts';

// A page that is due keeps its state, and is taken from an index of its own. So new and known pages are two queues.

const BATCH = 1000;
/** What the site said of these may have changed. The scope's own refusals have not. */
const WORTH_ANOTHER_LOOK = ['redirect', 'robots'];

export function isRevisitable({ state, reason, kind }: UrlRow): boolean {
  return (
    kind !== 'probe' &&
    (state === 'done' || state === 'failed' || (state === 'skipped' && WORTH_ANOTHER_LOOK.includes(reason!)))
  );
}

export function revisitNow(batch: Batch, row: UrlRow): void {
  if (row.dueAt !== RIPE) batch.update(Object.assign(row, { attempts: 0 }), RIPE);
}

export async function wakeDueHosts(batch: Batch): Promise<void> {
  if (!batch.rules.recrawl.continuous) return;
  for (const id of await batch.tables.dueHostIds(BATCH)) batch.wake(id);
  await batch.settleHosts();
}

/** Makes the host's pages ripe whose time has come. The caller saves the host. */
export async function ripen(batch: Batch, host: HostRow): Promise<void> {
  const { tables, rules } = batch;
  if (!rules.recrawl.continuous || (host.dueAt ?? Infinity) > tables.now) return;
  for (const row of await tables.scheduledUrls(host.id, tables.now, BATCH)) revisitNow(batch, row);
  await batch.saveUrls();
  host.dueAt = (await tables.scheduledUrls(host.id, Number.MAX_SAFE_INTEGER, 1))[0]?.dueAt ?? null;
}

/** When to come back to a URL that was last asked for at `visitedAt`. Null unless the crawl is continuous. */
export function dueAtOf({ rules }: Batch, row: UrlRow, visitedAt: number): number | null {
  const { recrawl, random } = rules;
  if (!recrawl.continuous || !isRevisitable(row)) return null;
  const seconds = row.kind === 'seed' && recrawl.seedInterval ? recrawl.seedInterval : ownIntervalOf(row, recrawl);
  return Math.max(1, Math.round(visitedAt + 1000 * seconds * (1 + recrawl.jitter * (2 * random() - 1))));
}

function ownIntervalOf(row: UrlRow, recrawl: Rules['recrawl']): number {
  const { state, kind, notes } = row;
  if (state === 'done' || kind === 'seed') return intervalOf(notes.history, recrawl);
  // A link that was dead from the start is hardly worth a look. A page that met an outage will soon be back.
  const isDead = state !== 'failed' || row.status === 404 || row.status === 410;
  if (notes.version === undefined && isDead) return Math.max(recrawl.maxInterval, recrawl.interval);
  return isOutage(row) ? recrawl.interval / 4 : intervalOf(notes.history, recrawl);
}

/** It failed without the site saying that it is gone. */
export function isOutage({ state, status }: UrlRow): boolean {
  return state === 'failed' && (status === null || status === 408 || status === 429 || status >= 500);
}

/** Notes a visit that got the page, changed or not. */
export function noteVisit(
  batch: Batch,
  { notes }: UrlRow,
  { etag, lastModified, unchanged }: Outcome,
  at: number,
): void {
  const isRevisit = notes.version !== undefined && notes.visitedAt !== undefined;
  if (isRevisit) notes.history = withVisit(notes.history, Math.max(0, at - notes.visitedAt!) / 1000, !unchanged);
  // A page that a sitemap says has been the same for long will likely stay so.
  else if (notes.modifiedAt) notes.history = withVisit(undefined, Math.max(0, at - notes.modifiedAt) / 1000, false);
  if (notes.history) notes.changeRate = changeRateOf(notes.history, batch.rules.recrawl.interval);
  if (isRevisit && !unchanged) notes.changes = (notes.changes ?? 0) + 1;
  Object.assign(
    notes,
    { visitedAt: at, version: undefined },
    unchanged && !etag && !lastModified ? {} : { etag, lastModified },
  );
}

/** A sitemap has said when a page last changed. One that says "just now" each time must not have us chase it. */
export function noteLastmod(batch: Batch, row: UrlRow, modifiedAt: number): void {
  const { notes, state, dueAt } = row;
  if (modifiedAt <= (notes.modifiedAt ?? 0)) return;
  const isNews =
    state === 'done' && dueAt !== null && (notes.modifiedAt !== undefined || modifiedAt > notes.visitedAt!);
  notes.modifiedAt = Math.min(modifiedAt, batch.tables.now + 86_400_000);
  const soonest = Math.round(Math.max(batch.tables.now, notes.visitedAt! + (batch.rules.recrawl.interval * 1000) / 24));
  batch.update(row, isNews ? Math.min(dueAt, soonest) : dueAt);
}

/** What a client needs to tell whether these pages have changed, by the URL's id. */
export async function knownVersions(tables: Tables, rows: readonly UrlRow[]): Promise<Map<number, Task['known']>> {
  const ids = rows.flatMap(({ notes }) => notes.version ?? []);
  const notesOf = new Map(ids.length > 0 ? rows.map(({ id, notes }) => [id, notes]) : []);
  return new Map(
    (ids.length > 0 ? await tables.capturesById(ids) : []).map(
      ({ urlId, url, sha256, entrySha256, offset, entry, saved, fetchedAt }) => {
        const { etag, lastModified } = notesOf.get(urlId)!;
        const record =
          offset !== undefined && saved === 'raw'
            ? { id: entry, url, fetchedAt, payloadSha256: entrySha256 ?? sha256 }
            : undefined;
        return [urlId, { sha256, etag, lastModified, record }];
      },
    ),
  );
}
