import type { Job, Lease, Task } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import { currentOutage, outagesForLease, prefersOtherClient } from './circuit-breaker.ts';
import { Matching } from './matching.ts';
import type { Matcher, Picker } from './referee.ts';
import { wakeDueHosts } from './revisits.ts';
import type { Rules } from './rules.ts';
import { fairShare } from './share.ts';
import { hasRequests } from './steering.ts';
import type { ClientRow, HostRow } from './tables.ts';
import { delayMsOf, giveBack, MIN_WINDOW, takeUrls } from './taking.ts';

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

/** A client that has not asked for this long gets no share, though its leases still stand. */
const ACTIVE_MS = 15_000;
const BLOCKED_REST_MS = 5000;
/** How far into the ready hosts a client looks past those that have just failed for it. */
const MAX_PASSED_OVER = 500;

export function isFinished(counts: Readonly<Record<string, number>>, rules: Rules): boolean {
  if (hasRequests(counts) || counts.leased || counts.due || (rules.recrawl.continuous && counts.versions)) return false;
  return !counts.queued || (counts.done ?? 0) >= rules.maxPages;
}

/** Returns the clients that are asking for hosts and can reach the web. */
export function activeClients(clients: readonly ClientRow[], now: number): ClientRow[] {
  return clients.filter(
    ({ seenAt, maxHosts, notes }) => maxHosts > 0 && seenAt > now - ACTIVE_MS && !notes.networkTrouble,
  );
}

/** Decides what one client does next: more URLs for its hosts, new hosts up to its share, and hosts to hand back. */
export async function assign(batch: Batch, client: ClientRow, clients: readonly ClientRow[]): Promise<Assignment> {
  const { tables, rules } = batch;
  await wakeDueHosts(batch);
  const work: Work = { leases: [], refills: [], recalls: await recallOutdated(batch, client) };
  const healthy = activeClients(clients, tables.now);
  const active = client.maxHosts > 0 && client.notes.networkTrouble ? [...healthy, client] : healthy;
  const seat = await rules.referee?.seat(batch, client, active);
  const budget = new Budget(batch, seat);
  const changed: HostRow[] = [];
  for (const host of budget.urlsLeft > 0 ? await tables.hostsToRefill(client.id) : []) {
    const urls = await budget.take(host);
    changed.push(host);
    if (urls.length > 0) work.refills.push({ lease: host.lease!, urls });
    if (budget.urlsLeft <= 0) break;
  }

  const share = Math.min(
    client.maxHosts,
    fairShare(
      budget.hosts,
      active.map(({ maxHosts }) => maxHosts),
    ),
  );
  const matching =
    seat ??
    (rules.affinity && active.length > 1 ? await Matching.of(batch, rules.affinity, client, active) : undefined);
  const { held, recalled, busy } = await tables.holdings(client.id);
  const room = client.notes.isDraining ? 0 : Math.min(client.maxHosts - held, Math.ceil(budget.urlsLeft / MIN_WINDOW));
  const { chosen, hasPassedOver } = await chooseHosts(batch, client, { active, matching, room, share: share - held });
  for (const host of chosen) {
    Object.assign(host, { given: 0, settled: 0, leaseBytes: 0, recalled: false });
    const urls = await budget.take(host);
    changed.push(host);
    // Its queue must wait for a larger budget, and then a review wakes it.
    if (urls.length === 0 && rules.recrawl.continuous && batch.counted('done') >= rules.maxPages) host.waiting = false;
    if (urls.length > 0) {
      batch.count('leases', 1);
      Object.assign(host, { client: client.id, lease: batch.counted('leases'), leasedAt: tables.now });
      const { name, isSeed, memory } = host;
      const outages = outagesForLease(batch, host, client);
      work.leases.push({
        lease: host.lease!,
        host: name,
        isSeed,
        memory,
        delayMs: rules.delayMsOf(name),
        urls,
        outages,
      });
    } else if (!host.waiting) batch.count('hosts', -1);
    // A host that a budget holds back must not block the front of the index.
    else if (host.done < rules.maxHostPages) host.readyAt = tables.now + BLOCKED_REST_MS;
    if (budget.urlsLeft <= 0) break;
  }
  await batch.saveHosts(changed);

  const isIdle = busy === 0 && work.leases.length + work.refills.length === 0;
  const readyAt = await tables.nextReadyAt();
  const othersWait = readyAt !== undefined && readyAt <= tables.now;
  const surplus = client.maxHosts > 0 ? held - recalled - share : 0;
  const oldest = (recallable: number, ageMs: number): Promise<HostRow[]> =>
    tables.hostsOf(client.id, { recallable, leasedBefore: tables.now - ageMs + 1 });
  let recalls: HostRow[] = [];
  if (isIdle) recalls = await oldest(held, 0);
  else if (matching) recalls = await matching.misplacedHosts(surplus);
  else if (surplus > 0) recalls = await oldest(surplus, 0);
  if (recalls.length === 0 && (othersWait || active.length > 1)) recalls = await oldest(held, rules.turnMs);
  // A host that has sunk gives its place to one that has not.
  if (
    recalls.length === 0 &&
    othersWait &&
    held >= client.maxHosts &&
    (await tables.readyHosts(1))[0]?.isSunk === false
  )
    recalls = await tables.sunkHostsOf(client.id);
  for (const host of recalls) host.recalled = true;
  await batch.saveHosts(recalls);
  work.recalls.push(...recalls.map(({ lease }) => lease!));

  const mayRest =
    share > held && budget.urlsLeft > 0 && readyAt !== undefined && !((matching || hasPassedOver) && othersWait);
  return {
    ...work,
    wantsHosts: client.maxHosts > held,
    finished: isFinished(batch.countsBefore, rules),
    readyInMs: mayRest ? readyAt - tables.now : undefined,
  };
}

/** Picks up to `room` ready hosts for a client. It gets more than its `share` only of those that it is preferred for. */
async function chooseHosts(
  { tables }: Batch,
  client: ClientRow,
  {
    active,
    matching,
    room,
    share,
  }: { active: readonly ClientRow[]; matching: Matcher | undefined; room: number; share: number },
): Promise<{ chosen: HostRow[]; hasPassedOver: boolean }> {
  const isAlone = active.length <= 1;
  if (room <= 0) return { chosen: [], hasPassedOver: false };
  const isWanted = (host: HostRow): boolean => !prefersOtherClient(host, client, active, tables.now);
  if (matching) return { chosen: (await matching.readyHosts(room, share)).filter(isWanted), hasPassedOver: false };

  const most = Math.max(0, Math.min(room, share));
  const front = most > 0 ? await tables.readyHosts(most) : [];
  if (isAlone || (most === room && front.every(isWanted))) return { chosen: front, hasPassedOver: false };

  const ready = await tables.readyHosts(most + MAX_PASSED_OVER);
  const wanted = ready.filter(isWanted);
  const hasFailedElsewhere = (host: HostRow): boolean =>
    currentOutage(host)?.machines.includes(client.machine) === false;
  const chosen = wanted.filter((host, i) => i < share || hasFailedElsewhere(host)).slice(0, room);
  return { chosen, hasPassedOver: wanted.length < ready.length };
}

/** Leases that are older than the last steering are ended, so that their URLs are judged and paced anew. A client that drains loses all. */
async function recallOutdated(batch: Batch, { id, notes }: ClientRow): Promise<number[]> {
  const recallUpTo = notes.isDraining ? Infinity : batch.rules.steering.recallUpTo;
  const oldest = async (recallable: number): Promise<HostRow[]> =>
    (await batch.tables.hostsOf(id, { recallable, leasedBefore: Number.MAX_SAFE_INTEGER })).filter(
      ({ lease }) => lease! <= recallUpTo,
    );
  const hosts = recallUpTo > 0 && (await oldest(1)).length > 0 ? await oldest(Number.MAX_SAFE_INTEGER) : [];
  for (const host of hosts) host.recalled = true;
  await batch.saveHosts(hosts);
  return hosts.map(({ lease }) => lease!);
}

/** What one job may hold. */
class Budget {
  readonly hosts: number;
  urlsLeft: number;
  readonly #batch: Batch;
  readonly #perHost: number;
  readonly #picker: Picker | undefined;
  #hasHealthyWork: boolean | undefined;

  constructor(batch: Batch, picker: Picker | undefined) {
    this.#picker = picker;
    const { urlsPerJob, recrawl } = batch.rules;
    this.#batch = batch;
    this.hosts = Math.max(1, batch.counted('hosts'));
    this.urlsLeft = recrawl.continuous || batch.counted('due') > 0 ? urlsPerJob : Math.min(urlsPerJob, this.#pagesLeft);
    if (batch.rules.steering.isPaused) this.urlsLeft = 0;
    // Near the end of a page budget, the first host must not take all of it.
    this.#perHost = Math.ceil(this.#pagesLeft / this.hosts);
  }

  async take(host: HostRow): Promise<Task[]> {
    const { tables, rules } = this.#batch;
    const mustYield =
      host.isSunk && rules.maxPages < Infinity && (this.#hasHealthyWork ??= await tables.hasHealthyWork());
    const tasks = await takeUrls(
      this.#batch,
      host,
      {
        all: this.urlsLeft,
        fresh: mustYield ? 0 : Math.min(this.#perHost, this.#pagesLeft),
      },
      this.#picker,
    );
    this.urlsLeft -= tasks.length;
    return tasks;
  }

  get #pagesLeft(): number {
    return this.#batch.rules.maxPages - this.#batch.counted('done') - this.#batch.counted('leased');
  }
}

/**
 * Ends a lease and puts its unfinished URLs back. Unless the client said when the host may be asked again, it may
 * send requests until `activeUntil`, and the host rests for a whole delay after that. The caller saves the host.
 */
export async function endLease(batch: Batch, host: HostRow, activeUntil: number | undefined): Promise<void> {
  await batch.saveUrls();
  const unfinished = host.leased > 0 ? await batch.tables.leasedUrls(host.id) : [];
  for (const row of unfinished) giveBack(batch, host, row);
  host.readyAt = Math.max(
    host.readyAt,
    activeUntil === undefined ? batch.tables.now : activeUntil + delayMsOf(host, batch.rules),
  );
  Object.assign(host, { client: null, lease: null, leased: 0, waiting: host.waiting || unfinished.length > 0 });
  if (!host.waiting) batch.count('hosts', -1);
  batch.news.forAll = true;
}
