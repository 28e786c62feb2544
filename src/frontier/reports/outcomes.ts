// Moves leased URLs to the states that their client reports.
import type { Outcome, Report } from '../../protocol/messages/reports.ts';
import { isKnownView, mayBeView } from '../../web/url/views.ts';
import type { HostRow } from '../db/rows.ts';
import { nextVisitAt, noteVisit } from '../recrawl/schedule.ts';
import type { ReportedOutcome } from '../scheduler-hooks.ts';
import { countDone, returnToQueue } from '../scheduling/dequeue.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { markDuplicates } from './dedup.ts';
import { checkRedirects } from './redirects.ts';

const MAX_COLUMNS = 100;

export function isPageGone({ status }: Outcome): boolean {
  return status === 404 || status === 410;
}

/** Records captures, and moves each URL to the state that its outcome gives. The caller saves the hosts. */
export async function applyOutcomes(tx: FrontierTransaction, accepted: readonly ReportedOutcome[]): Promise<void> {
  const captureIds = await tx.tables.captures.add(
    accepted.flatMap(({ row, outcome }) =>
      (outcome.captures ?? []).map((each) => Object.assign({}, each, { url: each.url ?? row.url, urlId: row.id })),
    ),
  );
  // Pages that were stored before their text was hashed.
  const late = accepted.filter(({ row, outcome }) => outcome.unchanged && outcome.simhash && !row.notes.simhash);
  const lateVersions = await tx.tables.captures.byId(late.map(({ row }) => row.notes.version!));
  const lateHashes = new Map(lateVersions.map(({ urlId, sha256 }) => [urlId, sha256]));
  let captured = 0;
  for (const each of accepted) {
    const count = each.outcome.captures?.length ?? 0;
    captured += count;
    applyOutcome(tx, each, count > 0 ? captureIds[captured - 1]! : null);
  }
  const stored = accepted.filter(({ outcome }) => outcome.state === 'done' && !outcome.unchanged);
  tx.addToCounter('versions', stored.length);
  noteFields(tx, stored);
  await markDuplicates(
    tx,
    [...stored, ...late].map(({ row, host, outcome }) => ({
      row,
      host,
      sha256: lateHashes.get(row.id) ?? outcome.captures!.at(-1)!.sha256,
    })),
  );
  await checkRedirects(
    tx,
    accepted.flatMap(({ row }) => (row.reason === 'redirect' ? row.id : [])),
  );
  tx.addToCounter('views', stored.filter(looksLikeView).length);
  tx.addToCounter('sitemaps', stored.filter(({ row }) => row.kind === 'sitemap').length);
  tx.addToCounter('visits', accepted.filter(({ outcome }) => outcome.state === 'done').length);
}

/** Tells whether `--content-only` would likely have skipped a page. */
function looksLikeView({ row, outcome }: ReportedOutcome): boolean {
  const { url, kind, notes } = row;
  if (kind !== 'page') return false;
  const isMarked = notes.canonical !== undefined || outcome.captures!.at(-1)!.noindex;
  return isMarked || (mayBeView(url) && isKnownView(new URL(url)));
}

/** Records the names of the plug-ins' fields, which a CSV export needs before its first row. */
function noteFields(tx: FrontierTransaction, stored: readonly ReportedOutcome[]): void {
  for (const { outcome } of stored) {
    for (const name in outcome.captures!.at(-1)!.fields) {
      if (tx.readCounter(`field:${name}`) > 0 || tx.readCounter('fields') >= MAX_COLUMNS) continue;
      tx.addToCounter(`field:${name}`, 1);
      tx.addToCounter('fields', 1);
    }
  }
}

/** Returns the outcomes that are valid: for a URL that is leased under their report, and not a repeat. */
export async function acceptOutcomes(
  tx: FrontierTransaction,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<ReportedOutcome[]> {
  const ids = reports.flatMap(({ outcomes }) => outcomes.map(({ id }) => id));
  const rows = new Map((await tx.tables.urls.byId(ids)).map((row) => [row.id, row]));
  const accepted: ReportedOutcome[] = [];
  for (const { lease, outcomes, release } of reports) {
    const host = hosts.get(lease)!;
    for (const outcome of outcomes) {
      const row = rows.get(outcome.id);
      if (row?.state !== 'leased' || row.hostId !== host.id) continue;
      // A URL may be handed back only with its lease. Otherwise a repeat of this report could take it from a later
      // refill.
      if (outcome.state === 'queued' && !release) continue;
      if (outcome.unchanged && row.notes.version === undefined) continue;
      // This repeats the report of an earlier visit.
      if (outcome.fetchedAt !== undefined && outcome.fetchedAt === row.notes.fetchedAt) continue;
      rows.delete(row.id);
      accepted.push({ row, host, outcome });
    }
  }
  return accepted;
}

function applyOutcome(
  tx: FrontierTransaction,
  { row, host, outcome }: ReportedOutcome,
  lastCaptureId: number | null,
): void {
  const {
    state,
    reason,
    detail = null,
    location = null,
    attempts = row.attempts,
    captures = [],
    unchanged,
    simhash,
  } = outcome;
  // While it was leased, a page that is no part of the trap may have linked to it.
  const isCleared = reason === 'trap' && !row.notes.hints?.isSuspect;
  if (state === 'queued' || isCleared) return returnToQueue(tx, host, row, attempts);
  const { now } = tx.tables;
  const { version, was } = row.notes;
  if (state === 'done') noteVisit(tx, row, outcome, now);
  // Drop the validators, so that the next visit gets the whole page: one that comes back for its links, and a truncated
  // one for its end.
  if (isPageGone(outcome) || outcome.truncated) Object.assign(row.notes, { etag: undefined, lastModified: undefined });
  if (state === 'done')
    tx.addToCounter('truncated', Number(Boolean(outcome.truncated)) - Number(Boolean(row.notes.isTruncated)));
  Object.assign(row.notes, {
    was: undefined,
    hints: state === 'done' ? undefined : row.notes.hints,
    fetchedAt: outcome.fetchedAt,
    isTruncated: state === 'done' ? outcome.truncated || undefined : row.notes.isTruncated,
    setsCookie: outcome.setCookie || undefined,
  });
  if (state === 'done' && !unchanged)
    Object.assign(row.notes, { canonical: outcome.canonical, isLoginPage: outcome.isLoginPage || undefined });
  if (row.kind === 'probe') host.notes.notFound = simhash;
  else if (state === 'done') row.notes.simhash = unchanged ? (row.notes.simhash ?? simhash) : simhash;

  const status = unchanged
    ? was?.state === 'done'
      ? row.status
      : 200
    : (outcome.status ?? captures.at(-1)?.status ?? null);
  if (status && status < 1000) tx.addToCounter(`status:${status}`, 1);
  const fields = {
    state,
    reason: state === 'done' ? null : reason!,
    detail,
    status,
    location,
    attempts,
    captureId: unchanged ? version! : lastCaptureId,
    dueAt: null as number | null,
  };
  if (tx.rules.recrawl.continuous) fields.dueAt = nextVisitAt(tx, { ...row, ...fields, dueAt: row.dueAt }, now);
  tx.move(row, state, fields);
  host.leased--;
  if (state === 'done') countDone(host, row, 1);
}
