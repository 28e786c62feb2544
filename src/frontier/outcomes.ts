import type { Outcome, Report } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import { judgeRedirect } from './redirects.ts';
import type { Claim } from './referee.ts';
import { dueAtOf, noteVisit } from './revisits.ts';
import type { HostRow } from './tables.ts';
import { giveBack } from './taking.ts';
import { markWaste } from './waste.ts';

const MAX_COLUMNS = 100;

export function isGone({ status }: Outcome): boolean {
  return status === 404 || status === 410;
}

/** The caller saves the hosts. */
export async function applyOutcomes(batch: Batch, accepted: readonly Claim[]): Promise<void> {
  const captureIds = await batch.tables.addCaptures(
    accepted.flatMap(({ row, outcome }) =>
      (outcome.captures ?? []).map((each) => ({ ...each, url: each.url ?? row.url, urlId: row.id })),
    ),
  );
  // Pages that were stored before their text was hashed.
  const late = accepted.filter(({ row, outcome }) => outcome.unchanged && outcome.simhash && !row.notes.simhash);
  const lateVersions =
    late.length > 0 ? await batch.tables.capturesById(late.map(({ row }) => row.notes.version!)) : [];
  const lateHashes = new Map(lateVersions.map(({ urlId, sha256 }) => [urlId, sha256]));
  let captured = 0;
  for (const each of accepted) {
    const count = each.outcome.captures?.length ?? 0;
    captured += count;
    settle(batch, each, count > 0 ? captureIds[captured - 1]! : null);
  }
  const stored = accepted.filter(({ outcome }) => outcome.state === 'done' && !outcome.unchanged);
  batch.count('versions', stored.length);
  noteFields(batch, stored);
  await markWaste(
    batch,
    [...stored, ...late].map(({ row, host, outcome }) => ({
      row,
      host,
      sha256: lateHashes.get(row.id) ?? outcome.captures!.at(-1)!.sha256,
    })),
  );
  for (const { row } of accepted) if (row.reason === 'redirect') await judgeRedirect(batch, row.id);
  batch.count('sitemaps', stored.filter(({ row }) => row.kind === 'sitemap').length);
  batch.count('visits', accepted.filter(({ outcome }) => outcome.state === 'done').length);
}

/** CSV needs the names of the plug-ins' fields before its first row. */
function noteFields(batch: Batch, stored: readonly Claim[]): void {
  for (const { outcome } of stored) {
    for (const name in outcome.captures!.at(-1)!.fields) {
      if (batch.counted(`field:${name}`) > 0 || batch.counted('fields') >= MAX_COLUMNS) continue;
      batch.count(`field:${name}`, 1);
      batch.count('fields', 1);
    }
  }
}

/** The outcomes of URLs that are out under these leases. */
export async function claimsIn(
  batch: Batch,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<Claim[]> {
  const ids = reports.flatMap(({ outcomes }) => outcomes.map(({ id }) => id));
  const rows = new Map((ids.length > 0 ? await batch.tables.urlsById(ids) : []).map((row) => [row.id, row]));
  const accepted: Claim[] = [];
  for (const { lease, outcomes, release } of reports) {
    const host = hosts.get(lease)!;
    for (const outcome of outcomes) {
      const row = rows.get(outcome.id);
      if (row?.state !== 'leased' || row.hostId !== host.id) continue;
      // Were a URL handed back within a lease, a repeat of this report could take it from a later refill.
      if (outcome.state === 'queued' && !release) continue;
      if (outcome.unchanged && row.notes.version === undefined) continue;
      // The repeat of an earlier visit's report.
      if (outcome.fetchedAt !== undefined && outcome.fetchedAt === row.notes.fetchedAt) continue;
      rows.delete(row.id);
      accepted.push({ row, host, outcome });
    }
  }
  return accepted;
}

function settle(batch: Batch, { row, host, outcome }: Claim, lastCaptureId: number | null): void {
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
  if (state === 'queued') return giveBack(batch, host, row, attempts);
  const { now } = batch.tables;
  const { version, was } = row.notes;
  if (state === 'done') noteVisit(batch, row, outcome, now);
  // The next visit must get the whole page: one that comes back, for its links, and a cut-off one, for its end.
  if (isGone(outcome) || outcome.truncated) Object.assign(row.notes, { etag: undefined, lastModified: undefined });
  if (state === 'done')
    batch.count('truncated', Number(Boolean(outcome.truncated)) - Number(Boolean(row.notes.isTruncated)));
  Object.assign(row.notes, {
    was: undefined,
    fetchedAt: outcome.fetchedAt,
    isTruncated: state === 'done' ? outcome.truncated || undefined : row.notes.isTruncated,
    setsCookie: outcome.setCookie || undefined,
  });
  if (row.kind === 'probe') host.notes.notFound = simhash;
  else if (state === 'done') row.notes.simhash = unchanged ? (row.notes.simhash ?? simhash) : simhash;

  const status = unchanged
    ? was?.state === 'done'
      ? row.status
      : 200
    : (outcome.status ?? captures.at(-1)?.status ?? null);
  if (status && status < 1000) batch.count(`status:${status}`, 1);
  const fields = {
    state,
    reason: state === 'done' ? null : reason!,
    detail,
    status,
    location,
    attempts,
    captureId: unchanged ? version! : lastCaptureId,
  };
  batch.move(row, state, {
    ...fields,
    dueAt: batch.rules.recrawl.continuous ? dueAtOf(batch, { ...row, ...fields }, now) : null,
  });
  host.leased--;
  if (state === 'done') host.done++;
}
