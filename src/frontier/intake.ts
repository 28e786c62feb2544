import { isRefusal } from '../web/admission.ts';
import type { Link } from '../web/link.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import { type Batch, RIPE } from './batch.ts';
import { KeyIndex } from './key-index.ts';
import { importedRanks } from './ranks.ts';
import { dueAtOf, noteLastmod } from './revisits.ts';
import { hashOf, type Rules } from './rules.ts';
import type { NewUrl, UrlRow } from './tables.ts';

/** Adds the links that are new: to their host's queue, or as skipped with the reason. */
export async function offer(batch: Batch, links: readonly Link[]): Promise<void> {
  const { rules } = batch;
  if (links.length === 0) return;
  await batch.saveUrls();
  const offers = await distinctOffers(batch, links, rules);
  const known = await batch.tables.findUrls(offers);
  const fresh: NewUrl[] = [];
  const promising = new Map<number, NewUrl>();
  offers.forEach((each, i) => {
    const row = known[i];
    if (!row) fresh.push(each);
    else if (each.state === 'queued' && (each.depth < row.floor || each.notes)) promising.set(row.id, each);
  });

  const ranks = await importedRanks(batch, fresh);
  // A row has no id until it is written. Its number in the order of finding stands in.
  const found = batch.counted('found');
  fresh.forEach((each, i) => {
    if (ranks[i] !== undefined) each.notes = { ...each.notes, rank: ranks[i] };
    if (rules.isOrdered && each.state === 'queued')
      each.priority = batch.priorityOf({
        id: found + i + 1,
        url: each.url,
        depth: each.depth,
        notes: each.notes ?? {},
      });
    batch.enter(each, true);
  });
  batch.count('found', fresh.length);
  await batch.tables.insertUrls(fresh);
  for (const row of promising.size > 0 ? await batch.tables.urlsById([...promising.keys()]) : []) {
    const offered = promising.get(row.id)!;
    const { url, kind, depth, hops, nofollow } = offered;
    if (improves(offered, row)) batch.move(row, 'queued', { url, kind, depth, hops, nofollow });
    if (offered.notes?.modifiedAt) noteLastmod(batch, row, offered.notes.modifiedAt);
  }
}

/** Returns how many are new. A seed that has failed is tried again. */
export async function addSeeds(batch: Batch, seeds: readonly URL[]): Promise<number> {
  const { tables, rules } = batch;
  const hostIds = await tables.hostIds(seeds.map(hostOf));
  const added = await tables.addSeeds(
    seeds.map(({ href }) => href),
    hostIds,
  );
  const known = await tables.findUrls(seeds.map((seed, i) => ({ hostId: hostIds[i]!, hash: hashOf(seed, rules.key) })));
  for (const row of await tables.urlsById(known.flatMap((each) => each?.id ?? []))) {
    const isNew = row.kind !== 'seed';
    Object.assign(row, { kind: 'seed', hops: 0 });
    if (row.state === 'failed') batch.move(row, 'queued', { attempts: 0 });
    else if (isNew)
      batch.update(row, row.dueAt === RIPE ? RIPE : dueAtOf(batch, row, row.notes.visitedAt ?? tables.now));
  }
  await offer(
    batch,
    seeds.map(({ href }) => ({ url: href, kind: 'seed', depth: 0, hops: 0 })),
  );
  return added;
}

/** A URL may first turn up by a long way, or in a nofollow link, and later by a better one. */
function improves(offered: NewUrl, known: Pick<UrlRow, 'state' | 'reason' | 'depth'>): boolean {
  if (offered.state !== 'queued') return false;
  return known.state === 'queued' ? offered.depth < known.depth : known.state === 'skipped' && isRefusal(known.reason);
}

async function distinctOffers(batch: Batch, links: readonly Link[], rules: Rules): Promise<NewUrl[]> {
  const offers: NewUrl[] = [];
  const hosts: string[] = [];
  const places = new KeyIndex();
  for (const link of links) {
    const url = parseHttpUrl(link.url);
    if (!url) continue;
    const reason = rules.reasonToSkip(url, link);
    const { kind, depth, hops, nofollow = false } = link;
    if (reason && kind === 'seed') batch.news.strays.push({ url: url.href, reason });
    const hash = hashOf(url, rules.key);
    const state = reason ? 'skipped' : 'queued';
    const notes = link.modifiedAt && rules.recrawl.continuous ? { modifiedAt: link.modifiedAt } : undefined;
    const offered: NewUrl = {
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
    const place = places.placeOf(offered);
    if (place < 0) {
      places.push(offered, 0);
      offers.push(offered);
      hosts.push(hostOf(url));
    } else {
      const earlier = offers[place]!;
      offers[place] = { ...(improves(offered, earlier) ? offered : earlier), notes: notes ?? earlier.notes };
    }
  }
  const hostIds = await batch.tables.hostIds(hosts);
  offers.forEach((each, i) => (each.hostId = hostIds[i]!));
  return offers;
}
