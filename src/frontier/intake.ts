import { type Refusal, refusalOf, REFUSALS } from '../web/admission.ts';
import type { Link } from '../web/link.ts';
import { hostOf, parseHttpUrl } from '../web/url.ts';
import type { Batch } from './batch.ts';
import { hashOf, type Rules } from './rules.ts';
import type { KnownUrl, NewUrl } from './tables.ts';

export function isRefusal(reason: string | null): reason is Refusal {
  return REFUSALS.includes(reason as Refusal);
}

/** Adds the links that are new: to their host's queue, or as skipped with the reason. */
export async function offer(batch: Batch, links: readonly Link[], rules: Rules): Promise<void> {
  if (links.length === 0) return;
  await batch.saveUrls();
  const offers = await distinctOffers(batch, links, rules);
  const known = await batch.tables.findUrls(offers);
  const fresh: NewUrl[] = [];
  const better = new Map<number, NewUrl>();
  for (const [i, each] of offers.entries()) {
    const row = known[i];
    if (!row) fresh.push(each);
    else if (improves(each, row)) better.set(row.id, each);
  }

  await batch.tables.insertUrls(fresh);
  for (const each of fresh) batch.enter(each);
  for (const row of better.size > 0 ? await batch.tables.urlsById([...better.keys()]) : []) {
    const { url, kind, depth, hops, nofollow } = better.get(row.id)!;
    batch.move(row, 'queued', { url, kind, depth, hops, nofollow });
  }
}

/** A URL may first turn up by a long way, or in a nofollow link, and later by a better one. */
function improves(offered: NewUrl, known: Omit<KnownUrl, 'id'>): boolean {
  if (offered.state !== 'queued') return false;
  return known.state === 'queued' ? offered.depth < known.depth : known.state === 'skipped' && isRefusal(known.reason);
}

async function distinctOffers(batch: Batch, links: readonly Link[], rules: Rules): Promise<NewUrl[]> {
  const offers = new Map<bigint, NewUrl>();
  const hosts = new Map<bigint, string>();
  for (const link of links) {
    const url = parseHttpUrl(link.url);
    if (!url) continue;
    const reason = refusalOf(url, link, rules.admission) ?? null;
    const { kind, depth, hops, nofollow = false } = link;
    if (reason && kind === 'seed') batch.news.strays.push({ url: url.href, reason });
    const hash = hashOf(url, rules.key);
    const state = reason ? 'skipped' : 'queued';
    const offered: NewUrl = { url: url.href, kind, depth, hops, nofollow, hostId: 0, hash, state, reason };
    const earlier = offers.get(hash);
    if (earlier && !improves(offered, earlier)) continue;
    offers.set(hash, offered);
    hosts.set(hash, hostOf(url));
  }
  const hostIds = await batch.tables.hostIds([...hosts.values()]);
  const distinct = [...offers.values()];
  for (const [i, each] of distinct.entries()) each.hostId = hostIds[i]!;
  return distinct;
}
