// Deduplicates links, applies the rules, and adds them to the frontier.
import { isRejection } from '../../web/url/admission.ts';
import type { Link } from '../../web/url/link.ts';
import { hostOf } from '../../web/url/url.ts';
import { DUE_NOW, type KnownUrl, type NewUrl, type UrlRow } from '../db/rows.ts';
import { importedRanks } from '../ranking/imported-ranks.ts';
import { nextVisitAt, noteLastmod } from '../recrawl/schedule.ts';
import type { Rules } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';
import { Candidates, condemns, replaces } from './candidates.ts';
import { lockOrDefer } from './inbox.ts';

/**
 * Adds the links that are new: to their host's queue, or as skipped with the reason. A better link to a known URL
 * updates it.
 */
export function enqueue(tx: FrontierTransaction, links: readonly Link[]): Promise<void> {
  return enqueueCandidates(tx, new Candidates(tx.rules).add(links));
}

export async function enqueueCandidates(
  tx: FrontierTransaction,
  { rows, hosts, skippedSeedRedirects }: Candidates,
): Promise<void> {
  const { rules, tables } = tx;
  if (rows.length === 0) return;
  await tx.flushUrls();
  for (const each of skippedSeedRedirects) tx.events.skippedSeedRedirects.push(each);
  const hostIds = await tables.hosts.ensureIds(hosts);
  rows.forEach((each, i) => (each.hostId = hostIds[i]!));
  const { fresh, improvable } = await findChanges(tx, rows);

  const ranks = await importedRanks(tx, fresh);
  // A row has no id until it is written, so its number in the order of finding is used.
  const found = tx.readCounter('found');
  fresh.forEach((each, i) => {
    if (ranks[i] !== undefined) each.notes = { ...each.notes, rank: ranks[i] };
    if ((rules.isOrdered || each.notes?.isEmbedded) && each.state === 'queued')
      each.priority = tx.urlPriority({
        id: found + i + 1,
        url: each.url,
        depth: each.depth,
        notes: each.notes ?? {},
      });
    tx.countNewState(each, true);
  });
  tx.addToCounter('found', fresh.length);
  await tx.tables.urls.insert(fresh);
  for (const row of await tx.tables.urls.byId([...improvable.keys()])) {
    const candidate = improvable.get(row.id)!;
    const { url, kind, depth, hops, nofollow } = candidate;
    if (candidate.notes?.isEmbedded) embed(tx, row, candidate);
    else if (replaces(candidate, row, rules)) {
      row.notes.hints = candidate.notes?.hints;
      tx.move(row, candidate.state, { url, kind, depth, hops, nofollow, reason: candidate.reason });
    } else if (row.notes.hints?.isSuspect && candidate.state === 'queued' && !candidate.notes?.hints?.isSuspect) {
      row.notes.hints.isSuspect = undefined;
      tx.update(row);
    }
    if (candidate.notes?.modifiedAt) noteLastmod(tx, row, candidate.notes.modifiedAt);
  }
}

/** Returns the candidates that are new, and by their ids the known URLs that one may improve. Their hosts are then locked. */
async function findChanges(
  tx: FrontierTransaction,
  candidates: readonly NewUrl[],
): Promise<{ fresh: NewUrl[]; improvable: Map<number, NewUrl> }> {
  const { tables, rules } = tx;
  const fresh: NewUrl[] = [];
  const improvable = new Map<number, NewUrl>();
  for (let unsure = candidates; unsure.length > 0;) {
    const known = await tables.urls.find(unsure);
    const unlocked: NewUrl[] = [];
    unsure.forEach((each, i) => {
      const row = known[i];
      if (row && !mayImprove(each, row, rules)) return;
      if (!tables.hosts.mayWrite(each.hostId)) unlocked.push(each);
      else if (row) improvable.set(row.id, each);
      else fresh.push(each);
    });
    // What was read of a host before it was locked may have changed since.
    unsure = await lockOrDefer(tx, unlocked);
  }
  return { fresh, improvable };
}

function mayImprove(candidate: NewUrl, { minDepth }: KnownUrl, rules: Rules): boolean {
  const { state, depth, notes } = candidate;
  return state === 'queued'
    ? depth < minDepth || Boolean(notes?.modifiedAt ?? notes?.isEmbedded)
    : condemns(candidate, rules);
}

/** Makes an asset of a URL that was first found as a link. One that was admitted as a page stays a page as well. */
function embed(tx: FrontierTransaction, row: UrlRow, { kind, depth, hops, notes }: NewUrl): void {
  const isLifted = isRejection(row.reason) || row.reason === 'document' || row.reason === 'host-budget';
  if (row.notes.isEmbedded ? !isRejection(row.reason) : row.state !== 'queued' && !isLifted) return;
  if (condemns(row, tx.rules) || row.kind === 'seed') return;
  tx.markEmbedded(row, notes?.referer);
  const isPage = row.state === 'queued' && row.kind === 'page';
  tx.move(row, 'queued', isPage ? {} : { kind, depth, hops, nofollow: false });
}

/** Adds seeds to the list and the queue, and returns those that are new. A seed that has failed is tried again. */
export async function addSeeds(tx: FrontierTransaction, seeds: readonly URL[]): Promise<string[]> {
  const { tables, rules } = tx;
  const hostIds = await tables.hosts.ensureIds(seeds.map(hostOf));
  await tables.hosts.markAsSeeds(hostIds);
  const added = await tables.urls.addSeeds(seeds.map(({ href }) => href));
  if (added.length > 0) tx.addToCounter('seedChanges', 1);
  const known = await tables.urls.find(
    seeds.map((seed, i) => ({ hostId: hostIds[i]!, hash: hashUrl(seed, rules.key) })),
  );
  for (const row of await tables.urls.byId(known.flatMap((each) => each?.id ?? []))) {
    const becomesSeed = row.kind !== 'seed';
    Object.assign(row, { kind: 'seed', hops: 0 });
    if (row.state === 'failed') tx.move(row, 'queued', { attempts: 0, kind: 'seed' });
    else if (becomesSeed)
      tx.update(row, row.dueAt === DUE_NOW ? DUE_NOW : nextVisitAt(tx, row, row.notes.visitedAt ?? tables.now));
  }
  await enqueue(
    tx,
    seeds.map(({ href }) => ({ url: href, kind: 'seed', depth: 0, hops: 0 })),
  );
  return added;
}
