// Deduplicates links, applies the rules, and adds them to the frontier.
import { isCondemned, isRejection } from '../../web/url/admission.ts';
import type { Link } from '../../web/url/link.ts';
import { hostOf, parsePageUrl } from '../../web/url/url.ts';
import { DUE_NOW, linkOf, type NewUrl, type UrlRow } from '../db/rows.ts';
import { KeyIndex } from '../db/sqlite/key-index.ts';
import { importedRanks } from '../ranking/imported-ranks.ts';
import { nextVisitAt, noteLastmod } from '../recrawl/schedule.ts';
import type { Rules } from '../rules.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hashUrl } from '../url-hash.ts';

/**
 * Adds the links that are new: to their host's queue, or as skipped with the reason. A better link to a known URL
 * updates it.
 */
export async function enqueue(tx: FrontierTransaction, links: readonly Link[]): Promise<void> {
  const { rules } = tx;
  if (links.length === 0) return;
  await tx.flushUrls();
  const candidates = await distinctCandidates(tx, links, rules);
  const known = await tx.tables.urls.find(candidates);
  const fresh: NewUrl[] = [];
  const improvable = new Map<number, NewUrl>();
  candidates.forEach((each, i) => {
    const row = known[i];
    if (!row) fresh.push(each);
    else if (
      each.state === 'queued'
        ? each.depth < row.minDepth || each.notes?.modifiedAt || each.notes?.isEmbedded
        : condemns(each, rules)
    )
      improvable.set(row.id, each);
  });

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
    if (row.state === 'failed') tx.move(row, 'queued', { attempts: 0 });
    else if (becomesSeed)
      tx.update(row, row.dueAt === DUE_NOW ? DUE_NOW : nextVisitAt(tx, row, row.notes.visitedAt ?? tables.now));
  }
  await enqueue(
    tx,
    seeds.map(({ href }) => ({ url: href, kind: 'seed', depth: 0, hops: 0 })),
  );
  return added;
}

/**
 * Tells whether a link to a known URL counts in place of the first. It is less deep, is admitted where that was
 * rejected, or shows that the URL is an action.
 */
function replaces(candidate: NewUrl, known: NewUrl | UrlRow, rules: Rules): boolean {
  const isOpen = known.state === 'queued' || (known.state === 'skipped' && isRejection(known.reason));
  if (!isOpen) return false;
  if (candidate.kind !== 'seed' && condemns(known, rules)) return false;
  if (candidate.state !== 'queued') return known.kind !== 'seed' && condemns(candidate, rules);
  const [isSuspect, wasSuspect] = [candidate, known].map(({ notes }) => Boolean(notes?.hints?.isSuspect));
  if (known.state === 'skipped') return known.reason !== 'trap' || !isSuspect;
  return isSuspect === wasSuspect ? candidate.depth < known.depth : wasSuspect!;
}

function condemns(found: NewUrl | UrlRow, { admission }: Rules): boolean {
  return found.notes?.hints?.action !== undefined && isCondemned(new URL(found.url), linkOf(found), admission);
}

/** Turns links into rows to insert, one for each key, as queued or as skipped by the rules. */
async function distinctCandidates(tx: FrontierTransaction, links: readonly Link[], rules: Rules): Promise<NewUrl[]> {
  const candidates: NewUrl[] = [];
  const hosts: string[] = [];
  const positions = new KeyIndex();
  for (const link of links) {
    const url = parsePageUrl(link.url, rules.isRoute);
    if (!url) continue;
    const reason = rules.reasonToSkip(url, link);
    const { kind, depth, hops, nofollow = false } = link;
    if (reason && kind === 'seed') tx.events.skippedSeedRedirects.push({ url: url.href, reason });
    const hash = hashUrl(url, rules.key);
    const state = reason ? 'skipped' : 'queued';
    const modifiedAt = (rules.recrawl.continuous && link.modifiedAt) || undefined;
    const embedded = kind === 'asset' ? { isEmbedded: true, referer: link.referer } : undefined;
    const notes = modifiedAt || link.hints ? { modifiedAt, hints: link.hints, ...embedded } : embedded;
    const candidate: NewUrl = {
      url: url.href,
      kind,
      depth,
      hops,
      nofollow,
      hostId: 0,
      hash,
      state,
      reason,
      priority: null,
      notes,
    };
    const position = positions.positionOf(candidate);
    if (position < 0) {
      positions.push(candidate, 0);
      candidates.push(candidate);
      hosts.push(hostOf(url));
    } else {
      const earlier = candidates[position]!;
      let kept = replaces(candidate, earlier, rules) ? candidate : earlier;
      const [page, asset] = earlier.kind === 'page' ? [earlier, candidate] : [candidate, earlier];
      // A frame is both.
      if (page.kind === 'page' && asset.kind === 'asset' && !page.reason && !asset.reason)
        kept = { ...page, notes: asset.notes };
      const latest = modifiedAt ?? earlier.notes?.modifiedAt;
      candidates[position] = latest ? { ...kept, notes: { ...kept.notes, modifiedAt: latest } } : kept;
    }
  }
  const hostIds = await tx.tables.hosts.ensureIds(hosts);
  candidates.forEach((each, i) => (each.hostId = hostIds[i]!));
  return candidates;
}
