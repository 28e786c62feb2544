import { isRefusal, refusalOf } from '../web/admission.ts';
import type { Link } from '../web/link.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import type { Batch } from './batch.ts';
import { KeyIndex } from './key-index.ts';
import { hashOf, type Rules } from './rules.ts';
import type { NewUrl, UrlRow } from './tables.ts';

/** Adds the links that are new: to their host's queue, or as skipped with the reason. */
export async function offer(batch: Batch, links: readonly Link[], rules: Rules): Promise<void> {
  if (links.length === 0) return;
  await batch.saveUrls();
  const offers = await distinctOffers(batch, links, rules);
  const known = await batch.tables.findUrls(offers);
  const fresh: NewUrl[] = [];
  const promising = new Map<number, NewUrl>();
  offers.forEach((each, i) => {
    const row = known[i];
    if (!row) fresh.push(each);
    else if (each.state === 'queued' && each.depth < row.floor) promising.set(row.id, each);
  });

  await batch.tables.insertUrls(fresh);
  for (const each of fresh) batch.enter(each);
  for (const row of promising.size > 0 ? await batch.tables.urlsById([...promising.keys()]) : []) {
    const offered = promising.get(row.id)!;
    const { url, kind, depth, hops, nofollow } = offered;
    if (improves(offered, row)) batch.move(row, 'queued', { url, kind, depth, hops, nofollow });
  }
}

/** Returns how many are new. A seed that has failed is tried again. */
export async function addSeeds(batch: Batch, seeds: readonly URL[], rules: Rules): Promise<number> {
  const { tables } = batch;
  const hostIds = await tables.hostIds(seeds.map(hostOf));
  const added = await tables.addSeeds(
    seeds.map(({ href }) => href),
    hostIds,
  );
  const known = await tables.findUrls(seeds.map((seed, i) => ({ hostId: hostIds[i]!, hash: hashOf(seed, rules.key) })));
  for (const row of await tables.urlsById(known.flatMap((each) => each?.id ?? []))) {
    if (row.state === 'failed') batch.move(row, 'queued', { attempts: 0 });
  }
  await offer(
    batch,
    seeds.map(({ href }) => ({ url: href, kind: 'seed', depth: 0, hops: 0 })),
    rules,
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
    const reason = refusalOf(url, link, rules.admission) ?? null;
    const { kind, depth, hops, nofollow = false } = link;
    if (reason && kind === 'seed') batch.news.strays.push({ url: url.href, reason });
    const hash = hashOf(url, rules.key);
    const state = reason ? 'skipped' : 'queued';
    const offered: NewUrl = { url: url.href, kind, depth, hops, nofollow, hostId: 0, hash, state, reason };
    const place = places.placeOf(offered);
    if (place < 0) {
      places.push(offered, 0);
      offers.push(offered);
      hosts.push(hostOf(url));
    } else if (improves(offered, offers[place]!)) offers[place] = offered;
  }
  const hostIds = await batch.tables.hostIds(hosts);
  offers.forEach((each, i) => (each.hostId = hostIds[i]!));
  return offers;
}
