// Decides which hosts a client gets, refills and hands back. docs/architecture.md draws the states of a lease.
import type { Job, Lease, Task } from '../../protocol/messages/jobs.ts';
import { hasPendingChanges } from '../control/changes.ts';
import type { ClientRow, HostRow } from '../db/rows.ts';
import type { Counts } from '../db/tables/counters.ts';
import { wakeDueHosts } from '../recrawl/schedule.ts';
import type { Rules } from '../rules.ts';
import type { HostChooser } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { AffinityChooser } from './affinity-chooser.ts';
import { currentOutage, outagesForLease, prefersOtherClient } from './circuit-breaker.ts';
import { effectiveDelayMs, MIN_WINDOW, pagesOf, returnToQueue } from './dequeue.ts';
import { fairShare } from './fair-share.ts';
import { currentStop } from './host-stops.ts';
import { JobBudget } from './job-budget.ts';
import { chooseRecalls, recall, recallOutdated } from './recalls.ts';

/** What a job tells a client to do: new leases, more URLs for old ones, and leases to end. */
export interface Work extends Pick<Job, 'refills' | 'recalls'> {
  leases: Omit<Lease, 'headers' | 'login'>[];
}

export interface JobPlan extends Work {
  finished: boolean;
  /** The client has room for another host. */
  wantsHosts: boolean;
  /** The time until the next waiting host may be leased. */
  readyInMs?: number;
}

/** A client that has not asked for this long gets no share, though its leases still stand. */
const ACTIVE_MS = 15_000;
const OVER_BUDGET_WAIT_MS = 5000;
/** How far into the ready hosts a client looks past those that have just failed for it. */
const MAX_PASSED_OVER = 500;

/** Tells whether the crawl has nothing left to do, or has reached `--max-pages`. */
export function isFinished(counts: Counts, rules: Rules): boolean {
  if (hasPendingChanges(counts) || counts.unreviewedMoves || counts.inbox) return false;
  if (counts.leased || counts.due || (rules.recrawl.continuous && counts.versions)) return false;
  const pages = (counts.done ?? 0) - (counts['assets:done'] ?? 0);
  return !counts.queued || (pages >= rules.maxPages && !counts['assets:queued']);
}

/** Returns the clients that are asking for hosts and can reach the web. */
export function activeClients(clients: readonly ClientRow[], now: number): ClientRow[] {
  return clients.filter(
    ({ seenAt, maxHosts, notes }) => maxHosts > 0 && seenAt > now - ACTIVE_MS && !notes.networkTrouble,
  );
}

/** Decides what one client does next: more URLs for its hosts, new hosts up to its share, and hosts to hand back. */
export async function planJob(
  tx: FrontierTransaction,
  client: ClientRow,
  clients: readonly ClientRow[],
): Promise<JobPlan> {
  const { tables, rules } = tx;
  await wakeDueHosts(tx);
  const outdated = await recallOutdated(tx, client);
  const healthy = activeClients(clients, tables.now);
  const active = client.maxHosts > 0 && client.notes.networkTrouble ? [...healthy, client] : healthy;
  const hookChooser = await rules.hooks?.chooserFor(tx, client, active);
  const budget = new JobBudget(tx, hookChooser);
  const { refills, refilled } = await refillLeases(tx, client, budget);

  const capacities = active.map(({ maxHosts }) => maxHosts);
  const share = Math.min(client.maxHosts, fairShare(budget.hosts, capacities));
  const chooser =
    hookChooser ??
    (rules.affinity && active.length > 1 ? await AffinityChooser.of(tx, rules.affinity, client, active) : undefined);
  const { held, recalled, busy } = await tables.hosts.countLeases(client.id);
  const room = client.notes.isDraining ? 0 : Math.min(client.maxHosts - held, Math.ceil(budget.urlsLeft / MIN_WINDOW));
  const { chosen, hasPassedOver } = await chooseHosts(tx, client, { active, chooser, room, share: share - held });
  const { leases, tried } = await leaseHosts(tx, client, await tables.hosts.lockIfReady(chosen), budget);
  await tx.saveHosts([...refilled, ...tried]);

  const readyAt = await tables.hosts.nextReadyAt();
  const othersWait = readyAt !== undefined && readyAt <= tables.now;
  const toRecall = await chooseRecalls(tx, client, {
    chooser,
    held,
    othersWait,
    surplus: client.maxHosts > 0 ? held - recalled - share : 0,
    isIdle: busy === 0 && leases.length + refills.length === 0,
    isAlone: active.length <= 1,
  });
  const mayWait =
    share > held && budget.urlsLeft > 0 && readyAt !== undefined && !((chooser || hasPassedOver) && othersWait);
  return {
    leases,
    refills,
    recalls: [...outdated, ...(await recall(tx, toRecall))],
    wantsHosts: client.maxHosts > held,
    finished: isFinished(tx.countsBefore, rules),
    readyInMs: mayWait ? readyAt - tables.now : undefined,
  };
}

/** Takes more URLs for the client's leases that run low. The caller saves the `refilled` hosts. */
async function refillLeases(
  { tables }: FrontierTransaction,
  client: ClientRow,
  budget: JobBudget,
): Promise<{ refills: Work['refills']; refilled: HostRow[] }> {
  const refills: Work['refills'] = [];
  const refilled: HostRow[] = [];
  for await (const { host, urls } of budget.takeFrom(
    budget.urlsLeft > 0 ? await tables.hosts.toRefill(client.id) : [],
  )) {
    refilled.push(host);
    if (urls.length > 0) refills.push({ lease: host.lease!, urls });
  }
  return { refills, refilled };
}

/** Leases the hosts that have URLs to give, until the job is full. The caller saves the `tried` hosts. */
async function leaseHosts(
  tx: FrontierTransaction,
  client: ClientRow,
  hosts: readonly HostRow[],
  budget: JobBudget,
): Promise<{ leases: Work['leases']; tried: HostRow[] }> {
  const leases: Work['leases'] = [];
  const tried: HostRow[] = [];
  const numbers = await tx.tables.hosts.nextLeases(tx.readCounter('leases'), hosts.length);
  for (const host of hosts) Object.assign(host, { given: 0, settled: 0, leaseBytes: 0, recalled: false });
  for await (const { host, urls } of budget.takeFrom(hosts)) {
    tried.push(host);
    if (urls.length > 0) leases.push(startLease(tx, client, host, urls, numbers[leases.length]!));
    else postponeHost(tx, host);
  }
  return { leases, tried };
}

function startLease(
  tx: FrontierTransaction,
  client: ClientRow,
  host: HostRow,
  urls: Task[],
  lease: number,
): Work['leases'][number] {
  tx.raiseCounter('leases', lease);
  Object.assign(host, { client: client.id, lease, leasedAt: tx.tables.now });
  const { name, isSeed, memory } = host;
  const outages = outagesForLease(tx, host, client);
  const kept = tx.rules.keptFor(name);
  return {
    lease,
    host: name,
    isSeed,
    memory,
    delayMs: tx.rules.delayMsFor(name),
    urls,
    outages,
    stop: currentStop(tx, host),
    keptSettings: kept && {
      hostConcurrency: kept.hostConcurrency,
      adaptiveFactor: kept.adaptiveFactor,
      robots: kept.robots,
      documents: kept.documents,
      exclude: kept.exclude,
    },
  };
}

/** Takes a ready host that had no URL to give off the front of the ready hosts, where it would block the others. */
function postponeHost(tx: FrontierTransaction, host: HostRow): void {
  const { tables, rules } = tx;
  // Its queue must wait for a larger budget. The refilter then marks it as waiting again.
  if (rules.recrawl.continuous && tx.countPages('done') >= rules.maxPages) host.waiting = false;
  if (!host.waiting) tx.addToCounter('hosts', -1);
  else if (pagesOf(host) < rules.maxPagesFor(host.name)) host.readyAt = tables.now + OVER_BUDGET_WAIT_MS;
}

/**
 * Picks up to `room` ready hosts for a client. It gets more than its `share` only of those that it is preferred for.
 */
async function chooseHosts(
  { tables }: FrontierTransaction,
  client: ClientRow,
  {
    active,
    chooser,
    room,
    share,
  }: { active: readonly ClientRow[]; chooser: HostChooser | undefined; room: number; share: number },
): Promise<{ chosen: HostRow[]; hasPassedOver: boolean }> {
  const isAlone = active.length <= 1;
  if (room <= 0) return { chosen: [], hasPassedOver: false };
  const isWanted = (host: HostRow): boolean => !prefersOtherClient(host, client, active, tables.now);
  if (chooser) return { chosen: (await chooser.readyHosts(room, share)).filter(isWanted), hasPassedOver: false };

  const most = Math.max(0, Math.min(room, share));
  const front = most > 0 ? await tables.hosts.ready(most, true) : [];
  if (isAlone || (most === room && front.every(isWanted))) return { chosen: front, hasPassedOver: false };

  const taken = new Set(front.map(({ id }) => id));
  // Only hosts that are down are passed over, or wanted beyond the share.
  const further = front.every(isWanted)
    ? await tables.hosts.readyButDown(most + MAX_PASSED_OVER)
    : await tables.hosts.ready(most + MAX_PASSED_OVER);
  const ready = [...front, ...further.filter(({ id }) => !taken.has(id))];
  const wanted = ready.filter(isWanted);
  const hasFailedElsewhere = (host: HostRow): boolean =>
    currentOutage(host)?.machines.includes(client.machine) === false;
  const chosen = wanted.filter((host, i) => i < share || hasFailedElsewhere(host)).slice(0, room);
  return { chosen, hasPassedOver: wanted.length < ready.length };
}

/**
 * Ends a lease and puts its unfinished URLs back. If the client did not say when the host may be asked again, it may
 * send requests until `activeUntil`, and the host waits a whole delay after that. The caller saves the host.
 */
export async function endLease(tx: FrontierTransaction, host: HostRow, activeUntil: number | undefined): Promise<void> {
  await tx.flushUrls();
  const unfinished = host.leased > 0 ? await tx.tables.urls.leased(host.id) : [];
  for (const row of unfinished) returnToQueue(tx, host, row);
  host.readyAt = Math.max(
    host.readyAt,
    activeUntil === undefined ? tx.tables.now : activeUntil + effectiveDelayMs(host, tx.rules),
  );
  Object.assign(host, { client: null, lease: null, leased: 0, waiting: host.waiting || unfinished.length > 0 });
  if (!host.waiting) tx.addToCounter('hosts', -1);
  tx.events.hasWorkForAll = true;
}
