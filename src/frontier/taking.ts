import { hash } from 'node:crypto';
import type { Task } from '../protocol/messages.ts';
import { type Batch, RIPE } from './batch.ts';
import { offer } from './intake.ts';
import type { Picker } from './referee.ts';
import { knownVersions, ripen } from './revisits.ts';
import { hashOf, type Rules } from './rules.ts';
import type { HostRow, UrlRow } from './tables.ts';

/** A client holds about this much work for each host, so it is never short of URLs and never hoards them. */
const WINDOW_MS = 30_000;
export const MIN_WINDOW = 4;
/** Of many fast hosts, a client holds fewer URLs each, as it cannot be fast with all of them at once. */
const [MAX_WINDOW, MAX_SHARED_WINDOW, ALL_WINDOWS] = [1000, 100, 4000];
/** A URL's place in an order is fixed once it is handed out, so few are. */
const MAX_ORDERED_WINDOW = 32;
const SKIP_BATCH = 5000;

/** The most URLs to take, and how many of them may be pages that are not stored yet. */
export interface Allowance {
  all: number;
  fresh: number;
}

export function delayMsOf(host: HostRow, rules: Rules): number {
  return Math.max(rules.delayMsOf(host.name), host.memory?.delayMs ?? 0);
}

/** Leases a host's next URLs: new ones, and revisits in their share. The caller saves the host. */
export async function takeUrls(batch: Batch, host: HostRow, allowance: Allowance, picker?: Picker): Promise<Task[]> {
  const { rules, tables } = batch;
  const isFull = host.done >= rules.maxHostPages;
  if (isFull && (await skipQueue(batch, host))) return [];
  const shared = Math.max(MAX_SHARED_WINDOW, Math.ceil(ALL_WINDOWS / Math.max(1, batch.counted('hosts'))));
  const most = rules.isOrdered ? MAX_ORDERED_WINDOW : Math.min(MAX_WINDOW, shared);
  const size = Math.min(
    rules.urlsPerJob,
    Math.max(MIN_WINDOW, Math.min(most, Math.ceil(WINDOW_MS / delayMsOf(host, rules)))),
  );
  const wanted = Math.min(allowance.all, size - (host.given - host.settled));
  if (wanted <= 0) return [];

  await ripen(batch, host);
  const ripe = await ripeOf(batch, host, (picker?.windowOf(host) ?? wanted) + 1);
  const mostFresh = Math.max(0, Math.min(wanted, allowance.fresh, rules.maxHostPages - host.done - host.leased));
  const front = await frontOfQueue(batch, host, (picker ? freshWindowOf(batch, host, picker) : mostFresh) + 1);
  const due = picker ? ripe.filter((row) => picker.wants(row, host)) : ripe;
  const queued = picker
    ? front.slice(0, freshWindowOf(batch, host, picker)).filter((row) => picker.wants(row, host))
    : front;
  const sent = batch.counted('sent');
  const dueShare = Math.floor((sent + wanted) * rules.recrawl.share) - Math.floor(sent * rules.recrawl.share);
  const fresh = queued.slice(0, Math.min(mostFresh, wanted - Math.min(due.length, dueShare)));
  const revisits = due.slice(0, wanted - fresh.length);
  host.waiting = front.length > fresh.length || ripe.length > revisits.length;

  // A URL that was out with a client when the rules changed has missed the review.
  const taken = [...revisits, ...fresh].filter((row) => rules.steering.recallUpTo === 0 || isStillWanted(batch, row));
  if (taken.length > 0 && rules.detect.has('soft-404') && !host.notes.isProbed)
    taken.push(...(await probeFor(batch, host, taken[0]!.url)));
  const duties = taken.map((row) => (row.kind === 'probe' ? undefined : picker?.dutyOf(row, host)));
  for (const row of taken) lease(batch, host, row);
  batch.count('sent', taken.length);
  host.given += taken.length;
  // What is left is for others, so there is no use in looking again before the client has got further.
  host.refillAt = picker && taken.length === 0 ? host.settled + 1 : host.given - Math.floor(size / 2);
  const known = await knownVersions(tables, taken);
  return taken.map(({ id, url, kind, depth, hops, attempts }, i) => ({
    id,
    url,
    kind,
    depth,
    hops,
    attempts,
    known: known.get(id),
    duty: duties[i],
  }));
}

/** The URLs that `takeUrls` would let a picker choose from. */
export async function candidatesOf(batch: Batch, host: HostRow, picker: Picker): Promise<UrlRow[]> {
  return [
    ...(await ripeOf(batch, host, picker.windowOf(host))),
    ...(await frontOfQueue(batch, host, freshWindowOf(batch, host, picker))),
  ];
}

/** No more pages are begun than the budgets let be stored. */
function freshWindowOf(batch: Batch, host: HostRow, picker: Picker): number {
  const { maxPages, maxHostPages } = batch.rules;
  return Math.max(0, Math.min(picker.windowOf(host), maxPages - batch.counted('done'), maxHostPages - host.done));
}

async function ripeOf(batch: Batch, { id }: HostRow, limit: number): Promise<UrlRow[]> {
  return batch.counted('due') > 0
    ? inOrder(batch, limit, (most, isBack) => batch.tables.ripeUrls(id, most, isBack))
    : [];
}

function isStillWanted(batch: Batch, row: UrlRow): boolean {
  const reason = batch.rules.reasonToSkip(new URL(row.url), row);
  if (!reason) return true;
  if (row.state === 'queued') batch.move(row, 'skipped', { reason });
  else batch.update(row, null);
  batch.news.forAll = true;
  return false;
}

/** A URL that is out for a revisit keeps what it had, in case the revisit is never made. */
function lease(batch: Batch, host: HostRow, row: UrlRow): void {
  const { state, reason, detail, location, status, captureId, notes } = row;
  host.leased++;
  if (state === 'queued') return batch.move(row, 'leased');
  notes.was = { state, reason, detail, location };
  if (state === 'done') {
    notes.version = captureId!;
    host.done--;
  }
  batch.move(row, 'leased', { status, captureId });
}

/** Undoes `lease`. */
export function giveBack(batch: Batch, host: HostRow, row: UrlRow, attempts = row.attempts): void {
  const { status, captureId, notes } = row;
  const { was } = notes;
  notes.was = undefined;
  host.leased--;
  if (!was) return batch.move(row, 'queued', { attempts });
  if (was.state === 'done') host.done++;
  batch.move(row, was.state, { ...was, status, captureId, attempts, dueAt: RIPE });
}

/** True where there is more to skip. */
async function skipQueue(batch: Batch, host: HostRow): Promise<boolean> {
  const rows = await batch.tables.frontOfQueue(host.id, SKIP_BATCH);
  for (const row of rows) batch.move(row, 'skipped', { reason: 'host-budget' });
  await batch.saveUrls();
  if (rows.length > 0) batch.news.forAll = true;
  return rows.length === SKIP_BATCH;
}

/** Just after a change of strategy, some URLs have no priority yet. They follow the others. */
async function frontOfQueue(batch: Batch, { id }: HostRow, limit: number): Promise<UrlRow[]> {
  const { tables, rules } = batch;
  const ranked = rules.isOrdered
    ? await inOrder(batch, limit, (most, isBack) => tables.rankedUrls(id, most, isBack))
    : [];
  return ranked.length === limit
    ? ranked
    : distinct([...ranked, ...(await tables.frontOfQueue(id, limit))]).slice(0, limit);
}

async function inOrder(
  batch: Batch,
  limit: number,
  read: (limit: number, isBack: boolean) => Promise<UrlRow[]>,
): Promise<UrlRow[]> {
  const front = await read(limit, false);
  if (!batch.rules.urlOrder.bothEnds) return front;
  const back = await read(limit, true);
  return distinct(front.flatMap((row, i) => [row, back[i]!])).slice(0, limit);
}

function distinct(rows: readonly UrlRow[]): UrlRow[] {
  return [...new Map(rows.map((row) => [row.id, row])).values()];
}

/** A URL that cannot exist. What a host answers to it is its page for "not found". */
async function probeFor(batch: Batch, host: HostRow, sibling: string): Promise<UrlRow[]> {
  const { tables, rules } = batch;
  host.notes.isProbed = true;
  const url = new URL(`/${hash('sha256', host.name).slice(0, 24)}`, sibling);
  await offer(batch, [{ url: url.href, kind: 'probe', depth: 0, hops: 0 }]);
  const [known] = await tables.findUrls([{ hostId: host.id, hash: hashOf(url, rules.key) }]);
  return (await tables.urlsById([known!.id])).filter(({ state, kind }) => state === 'queued' && kind === 'probe');
}
