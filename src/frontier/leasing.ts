import type { Job, Lease, Task } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import type { Rules } from './rules.ts';
import { fairShare } from './share.ts';
import type { ClientRow, HostRow } from './tables.ts';

export interface Work extends Pick<Job, 'refills' | 'recalls'> {
  leases: Omit<Lease, 'headers'>[];
}

export interface Assignment extends Work {
  finished: boolean;
  /** The client has room for another host. */
  wantsHosts: boolean;
  /** Time until a host that is resting may be leased. */
  readyInMs?: number;
}

/** A client holds about this much work for each host, so it is never short of URLs and never hoards them. */
const WINDOW_MS = 30_000;
const [MIN_WINDOW, MAX_WINDOW] = [4, 1000];
/** A client that has not asked for this long gets no share, though its leases still stand. */
const ACTIVE_MS = 15_000;
const SKIP_BATCH = 5000;

export function isFinished(counts: Record<string, number>, rules: Rules): boolean {
  return !counts.leased && (!counts.queued || (counts.done ?? 0) >= rules.maxPages);
}

/** Decides what one client does next: more URLs for its hosts, new hosts up to its share, and hosts to hand back. */
export async function assign(
  batch: Batch,
  client: ClientRow,
  clients: readonly ClientRow[],
  rules: Rules,
): Promise<Assignment> {
  const { tables, countsBefore: counts } = batch;
  const work: Work = { leases: [], refills: [], recalls: [] };
  const pagesLeft = rules.maxPages - (counts.done ?? 0) - (counts.leased ?? 0);
  const hostsWithWork = Math.max(1, counts.hosts ?? 0);
  // Near the end of a page budget, the first host must not take all of it.
  const mostPerHost = Math.ceil(pagesLeft / hostsWithWork);
  let urlsLeft = Math.min(rules.urlsPerJob, pagesLeft);
  const changed: HostRow[] = [];
  const take = async (host: HostRow): Promise<Task[]> => {
    const tasks = await takeUrls(batch, host, Math.min(urlsLeft, mostPerHost), rules);
    urlsLeft -= tasks.length;
    changed.push(host);
    return tasks;
  };

  for (const host of urlsLeft > 0 ? await tables.hostsToRefill(client.id) : []) {
    const urls = await take(host);
    if (urls.length > 0) work.refills.push({ lease: host.lease!, urls });
    if (urlsLeft <= 0) break;
  }

  const active = clients.filter(({ seenAt, maxHosts }) => maxHosts > 0 && seenAt > tables.now - ACTIVE_MS);
  const share = Math.min(
    client.maxHosts,
    fairShare(
      hostsWithWork,
      active.map(({ maxHosts }) => maxHosts),
    ),
  );
  const { held, recalled, busy } = await tables.holdings(client.id);
  const room = Math.min(share - held, Math.ceil(urlsLeft / MIN_WINDOW));
  for (const host of room > 0 ? await tables.readyHosts(room) : []) {
    Object.assign(host, { given: 0, settled: 0, leaseBytes: 0, recalled: false });
    const urls = await take(host);
    if (urls.length > 0) {
      const lease = (counts.leases ?? 0) + work.leases.length + 1;
      Object.assign(host, { client: client.id, lease, leasedAt: tables.now });
      const { name, isSeed, memory } = host;
      work.leases.push({ lease, host: name, isSeed, memory, delayMs: rules.delayMsOf(name), urls });
    } else if (!host.waiting) batch.count('hosts', -1);
    if (urlsLeft <= 0) break;
  }
  batch.count('leases', work.leases.length);
  await tables.saveHosts(changed);

  const isIdle = busy === 0 && work.leases.length + work.refills.length === 0;
  const readyAt = await tables.nextReadyAt();
  const surplus = isIdle ? held - recalled : client.maxHosts > 0 ? held - recalled - share : 0;
  const othersWait = active.length > 1 || (readyAt !== undefined && readyAt <= tables.now);
  let recalls: HostRow[] = [];
  if (surplus > 0) recalls = await tables.hostsOf(client.id, { recallable: surplus, leasedBefore: tables.now + 1 });
  else if (othersWait)
    recalls = await tables.hostsOf(client.id, { recallable: held, leasedBefore: tables.now - rules.turnMs });
  for (const host of recalls) host.recalled = true;
  await tables.saveHosts(recalls);
  work.recalls = recalls.map(({ lease }) => lease!);

  const canLease = share > held && urlsLeft > 0 && readyAt !== undefined;
  const wantsHosts = client.maxHosts > held;
  return {
    ...work,
    wantsHosts,
    finished: isFinished(counts, rules),
    readyInMs: canLease ? readyAt - tables.now : undefined,
  };
}

async function takeUrls(batch: Batch, host: HostRow, most: number, rules: Rules): Promise<Task[]> {
  if (host.done >= rules.maxHostPages) {
    const rows = await batch.tables.frontOfQueue(host.id, SKIP_BATCH);
    for (const row of rows) batch.move(row, 'skipped', { reason: 'host-budget' });
    host.waiting = rows.length === SKIP_BATCH;
    batch.news.forAll = true;
    return [];
  }
  const window = Math.max(MIN_WINDOW, Math.min(MAX_WINDOW, Math.ceil(WINDOW_MS / delayMsOf(host, rules))));
  const size = Math.min(window, rules.urlsPerJob);
  const wanted = Math.min(most, size - (host.given - host.settled), rules.maxHostPages - host.done - host.leased);
  if (wanted <= 0) return [];
  const rows = await batch.tables.frontOfQueue(host.id, wanted + 1);
  host.waiting = rows.length > wanted;
  const taken = rows.slice(0, wanted);
  for (const row of taken) batch.move(row, 'leased');
  batch.count('sent', taken.length);
  host.leased += taken.length;
  host.given += taken.length;
  host.refillAt = host.given - Math.floor(size / 2);
  return taken.map(({ id, url, kind, depth, hops, attempts }) => ({ id, url, kind, depth, hops, attempts }));
}

function delayMsOf(host: HostRow, rules: Rules): number {
  return Math.max(rules.delayMsOf(host.name), host.memory?.delayMs ?? 0);
}

/**
 * Ends a lease and puts its unfinished URLs back. Unless the client said when the host may be asked again, it may
 * send requests until `activeUntil`, and the host rests for a whole delay after that. The caller saves the host.
 */
export async function endLease(
  batch: Batch,
  host: HostRow,
  rules: Rules,
  activeUntil: number | undefined,
): Promise<void> {
  await batch.saveUrls();
  const unfinished = host.leased > 0 ? await batch.tables.leasedUrls(host.id) : [];
  for (const row of unfinished) batch.move(row, 'queued');
  host.readyAt = Math.max(
    host.readyAt,
    activeUntil === undefined ? batch.tables.now : activeUntil + delayMsOf(host, rules),
  );
  Object.assign(host, { client: null, lease: null, leased: 0, waiting: host.waiting || unfinished.length > 0 });
  if (!host.waiting) batch.count('hosts', -1);
  batch.news.forAll = true;
}
