// Takes a host's next URLs off its queue for a lease, and puts unfinished ones back.
import { hash } from 'node:crypto';
import type { Task } from '../../protocol/messages/jobs.ts';
import { isInScope } from '../../web/url/admission.ts';
import { DUE_NOW, type HostRow, linkOf, type UrlRow } from '../db/rows.ts';
import { knownVersions, markDue } from '../recrawl/schedule.ts';
import type { Rules } from '../rules.ts';
import type { UrlChooser } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';
import { enqueue } from './enqueue.ts';

/** A client holds about this much work for each host, so that it is never short of URLs and never hoards them. */
const WINDOW_MS = 30_000;
export const MIN_WINDOW = 4;
/**
 * The most URLs that a client holds for one host. With many hosts it is fewer, as it cannot be fast with all of them at
 * once.
 */
const MAX_WINDOW = 1000;
const MIN_WINDOW_CAP = 100;
const ALL_WINDOWS = 4000;
/** With a URL order the window is small, as a URL's priority no longer counts once it is handed out. */
const MAX_ORDERED_WINDOW = 32;
/** With a topic it is smaller still, as each page may show better links. */
const MAX_FOCUSED_WINDOW = 8;
const SKIP_BATCH = 5000;

/** The most URLs to take, and how many of them may be pages that are not stored yet. */
export interface DequeueLimits {
  all: number;
  fresh: number;
}

/** Returns a host's delay: the configured one, or a longer one that its last client reported. */
export function effectiveDelayMs(host: HostRow, rules: Rules): number {
  return Math.max(rules.delayMsFor(host.name), host.memory?.delayMs ?? 0);
}

/** Leases a host's next URLs: new ones, and revisits in their share. The caller saves the host. */
export async function dequeueUrls(
  tx: FrontierTransaction,
  host: HostRow,
  limits: DequeueLimits,
  chooser?: UrlChooser,
): Promise<Task[]> {
  const { rules, tables } = tx;
  const isFull = pagesOf(host) >= rules.maxPagesFor(host.name);
  if (isFull && (await queuedAssets(tx, host, 1)).length === 0 && (await skipQueue(tx, host))) return [];
  const size = windowSize(tx, host);
  const wanted = Math.min(limits.all, size - (host.given - host.settled));
  if (wanted <= 0) return [];

  await markDue(tx, host);
  const { rows, hasMore } = await readNextUrls(tx, host, { all: wanted, fresh: limits.fresh }, chooser);
  host.waiting = hasMore;
  // A URL that was leased when the rules changed has missed the refilter, so check it now.
  const taken = rows.filter((row) => rules.controlState.recallUpTo === 0 || isStillWanted(tx, row));
  if (taken.length > 0 && rules.detect.has('soft-404') && !host.notes.isProbed)
    taken.push(...(await enqueueSoft404Probe(tx, host, taken[0]!.url)));
  const extraFields = taken.map((row) => (row.kind === 'probe' ? undefined : chooser?.taskFields(row, host)));
  for (const row of taken) lease(tx, host, row, chooser !== undefined);
  tx.addToCounter('sent', taken.length);
  host.given += taken.length;
  // If the chooser wanted none of the URLs, do not try again before the client has got further.
  host.refillAt = chooser && taken.length === 0 ? host.settled + 1 : host.given - Math.floor(size / 2);
  const known = await knownVersions(tables, taken);
  return taken.map((row, i) => Object.assign(toTask(row, rules), { known: known.get(row.id) }, extraFields[i]));
}

/** Reads the queues of the first hosts in one go, for about `limits.all` URLs. Returns how many hosts that covers. */
export async function readAhead(
  tx: FrontierTransaction,
  hosts: readonly HostRow[],
  limits: DequeueLimits,
): Promise<number> {
  if (tx.rules.isOrdered) return hosts.length;
  const fronts: { hostId: number; limit: number }[] = [];
  let total = 0;
  for (const host of hosts) {
    const wanted = Math.max(0, Math.min(limits.all, limits.fresh, windowSize(tx, host) - (host.given - host.settled)));
    fronts.push({ hostId: host.id, limit: wanted + 1 });
    if ((total += wanted) >= limits.all) break;
  }
  await tx.tables.urls.readAhead(fronts);
  return fronts.length;
}

/** Returns how many unfetched URLs a client may hold for a host. */
function windowSize(tx: FrontierTransaction, host: HostRow): number {
  const { rules } = tx;
  const sharedCap = Math.max(MIN_WINDOW_CAP, Math.ceil(ALL_WINDOWS / Math.max(1, tx.readCounter('hosts'))));
  const orderedCap = rules.urlOrder.needs === 'prospect' ? MAX_FOCUSED_WINDOW : MAX_ORDERED_WINDOW;
  const cap = rules.isOrdered ? orderedCap : Math.min(MAX_WINDOW, sharedCap);
  const urlsPerWindow = Math.ceil(WINDOW_MS / effectiveDelayMs(host, rules));
  return Math.min(rules.urlsPerJob, Math.max(MIN_WINDOW, Math.min(cap, urlsPerWindow)));
}

/** Reads a host's next URLs. Revisits get their share of the job, and any room that the new URLs leave. */
async function readNextUrls(
  tx: FrontierTransaction,
  host: HostRow,
  limits: DequeueLimits,
  chooser: UrlChooser | undefined,
): Promise<{ rows: UrlRow[]; hasMore: boolean }> {
  const { maxPagesFor, recrawl } = tx.rules;
  // Each read takes one row more than can be used, which shows whether the host has more.
  const dueNow = await readDueUrls(tx, host, (chooser?.windowSize(host) ?? limits.all) + 1);
  const mostFresh = Math.max(
    0,
    Math.min(limits.all, limits.fresh, maxPagesFor(host.name) - pagesOf(host) - host.leased),
  );
  const candidates = chooser ? newUrlWindow(tx, host, chooser) : mostFresh;
  const isWanted = (row: UrlRow): boolean => chooser?.wants(row, host) ?? true;
  const assets = (await queuedAssets(tx, host, limits.all)).filter(isWanted);
  // Assets are not limited by the page budgets, and nothing else is taken with them.
  if (assets.length > 0) return { rows: assets, hasMore: true };
  const front = await frontOfQueue(tx, host, candidates + 1);
  const due = dueNow.filter(isWanted);
  const queued = front.slice(0, candidates).filter(isWanted);

  const sent = tx.readCounter('sent');
  const dueShare = Math.floor((sent + limits.all) * recrawl.share) - Math.floor(sent * recrawl.share);
  const fresh = queued.slice(0, Math.min(mostFresh, limits.all - Math.min(due.length, dueShare)));
  const next = front[fresh.length];
  if (tx.rules.topic) host.notes.prospect = next ? (next.notes.prospect ?? Number(next.depth === 0)) : 0;
  const revisits = due.slice(0, limits.all - fresh.length);
  return { rows: [...revisits, ...fresh], hasMore: front.length > fresh.length || dueNow.length > revisits.length };
}

async function queuedAssets(tx: FrontierTransaction, { id }: HostRow, limit: number): Promise<UrlRow[]> {
  if (tx.readCounter('assets:queued') === 0) return [];
  return (await tx.tables.urls.byPriority(id, limit, false)).filter(({ notes }) => notes.isEmbedded);
}

/** Returns a host's stored URLs that count against `--max-host-pages`. */
export function pagesOf({ done, notes }: HostRow): number {
  return done - (notes.assets ?? 0);
}

/** Counts a URL of a host as it becomes `done`, or ceases to be. The caller saves the host. */
export function countDone(host: HostRow, { notes }: UrlRow, change: 1 | -1): void {
  host.done += change;
  if (notes.isEmbedded) host.notes.assets = (host.notes.assets ?? 0) + change;
}

function toTask(row: UrlRow, { admission }: Rules): Task {
  const { id, url, kind, depth, hops, attempts, notes } = row;
  const task: Task = { id, url, kind, depth, hops, attempts };
  if (notes.referer) task.referer = notes.referer;
  if (notes.hints?.isSuspect) task.isSuspect = true;
  if ((kind === 'seed' || admission.checksLinks) && !isInScope(new URL(url), row, admission.scope))
    task.isOutside = true;
  return task;
}

/** Returns the URLs that `dequeueUrls` would offer to a `UrlChooser`. */
export async function readCandidates(tx: FrontierTransaction, host: HostRow, chooser: UrlChooser): Promise<UrlRow[]> {
  return [
    ...(await readDueUrls(tx, host, chooser.windowSize(host))),
    ...(await frontOfQueue(tx, host, newUrlWindow(tx, host, chooser))),
  ];
}

/** Returns how many new URLs a chooser may pick from. No more are begun than the page budgets let be stored. */
function newUrlWindow(tx: FrontierTransaction, host: HostRow, chooser: UrlChooser): number {
  const { maxPages, maxPagesFor } = tx.rules;
  return Math.max(
    0,
    Math.min(chooser.windowSize(host), maxPages - tx.countPages('done'), maxPagesFor(host.name) - pagesOf(host)),
  );
}

async function readDueUrls(tx: FrontierTransaction, { id }: HostRow, limit: number): Promise<UrlRow[]> {
  return tx.readCounter('due') > 0 ? inOrder(tx, limit, (most, isBack) => tx.tables.urls.dueNow(id, most, isBack)) : [];
}

function isStillWanted(tx: FrontierTransaction, row: UrlRow): boolean {
  const reason = tx.rules.reasonToSkip(new URL(row.url), linkOf(row));
  if (!reason) return true;
  if (row.state === 'queued') tx.move(row, 'skipped', { reason });
  else tx.update(row, null);
  tx.events.hasWorkForAll = true;
  return false;
}

/** Marks a URL as leased. For a revisit its old state is kept, in case the revisit is never made. */
function lease(tx: FrontierTransaction, host: HostRow, row: UrlRow, isChosen: boolean): void {
  const { state, reason, detail, location, status, captureId, notes } = row;
  host.leased++;
  // A chooser may have changed the URL's notes, which must then be saved.
  if (state === 'queued') return isChosen ? tx.move(row, 'leased') : tx.leaseUnchanged(row);
  notes.was = { state, reason, detail, location };
  if (state === 'done') {
    notes.version = captureId!;
    countDone(host, row, -1);
  }
  tx.move(row, 'leased', { status, captureId });
}

/** Undoes `lease`: a new URL is queued again, and a revisit is due again. */
export function returnToQueue(tx: FrontierTransaction, host: HostRow, row: UrlRow, attempts = row.attempts): void {
  const { status, captureId, notes } = row;
  const { was } = notes;
  notes.was = undefined;
  host.leased--;
  if (!was) return tx.move(row, 'queued', { attempts });
  if (was.state === 'done') countDone(host, row, 1);
  tx.move(row, was.state, { ...was, status, captureId, attempts, dueAt: DUE_NOW });
}

/** Skips a batch of the URLs of a host that has reached `--max-host-pages`. Returns true if there may be more. */
async function skipQueue(tx: FrontierTransaction, host: HostRow): Promise<boolean> {
  const rows = await tx.tables.urls.frontOfQueue(host.id, SKIP_BATCH);
  for (const row of rows) tx.move(row, 'skipped', { reason: 'host-budget' });
  await tx.flushUrls();
  if (rows.length > 0) tx.events.hasWorkForAll = true;
  return rows.length === SKIP_BATCH;
}

/**
 * Returns a host's next queued URLs in the strategy's order. Just after a change of strategy some have no priority yet,
 * and come last.
 */
async function frontOfQueue(tx: FrontierTransaction, { id }: HostRow, limit: number): Promise<UrlRow[]> {
  const { tables, rules } = tx;
  const ranked = rules.isOrdered
    ? await inOrder(tx, limit, (most, isBack) => tables.urls.byPriority(id, most, isBack))
    : [];
  return ranked.length === limit
    ? ranked
    : distinct([...ranked, ...(await tables.urls.frontOfQueue(id, limit))]).slice(0, limit);
}

async function inOrder(
  tx: FrontierTransaction,
  limit: number,
  read: (limit: number, isBack: boolean) => Promise<UrlRow[]>,
): Promise<UrlRow[]> {
  const front = await read(limit, false);
  if (!tx.rules.urlOrder.bothEnds) return front;
  const back = await read(limit, true);
  return distinct(front.flatMap((row, i) => [row, back[i]!])).slice(0, limit);
}

function distinct(rows: readonly UrlRow[]): UrlRow[] {
  return [...new Map(rows.map((row) => [row.id, row])).values()];
}

/** Queues a URL that cannot exist. The host's answer shows what its "not found" page looks like. */
async function enqueueSoft404Probe(tx: FrontierTransaction, host: HostRow, sibling: string): Promise<UrlRow[]> {
  const { tables, rules } = tx;
  host.notes.isProbed = true;
  const url = new URL(`/${hash('sha256', host.name).slice(0, 24)}`, sibling);
  await enqueue(tx, [{ url: url.href, kind: 'probe', depth: 0, hops: 0 }]);
  const [known] = await tables.urls.find([{ hostId: host.id, hash: hashUrl(url, rules.key) }]);
  return (await tables.urls.byId([known!.id])).filter(({ state, kind }) => state === 'queued' && kind === 'probe');
}
