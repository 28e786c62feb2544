// Applies what a client reports in `sendAllData`.
import type { HostOutage, Outlinks, Report } from '../../protocol/messages/reports.ts';
import type { HostRow } from '../db/rows.ts';
import { mergeReportedCookies } from '../logins/cookies.ts';
import { addFormSites, noteFormLogin } from '../logins/sites.ts';
import { recordOutlinks } from '../ranking/graph.ts';
import type { Rules } from '../rules.ts';
import { Candidates } from '../scheduling/candidates.ts';
import { noteOutage, noteRecovery, settleOutages } from '../scheduling/circuit-breaker.ts';
import { accountName } from '../scheduling/clients.ts';
import { enqueue, enqueueCandidates } from '../scheduling/enqueue.ts';
import { noteStop } from '../scheduling/host-stops.ts';
import { takeDeferred } from '../scheduling/inbox.ts';
import { activeClients, endLease } from '../scheduling/leases.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { sanitizeLink, withoutForgedSeeds } from './forged-links.ts';
import { applyLanding } from './moved-seeds.ts';
import { acceptOutcomes, applyOutcomes, isPageGone } from './outcomes.ts';
import { checkRedirects } from './redirects.ts';
import { recordTraps } from './traps.ts';

const DAY_MS = 24 * 3600 * 1000;
const HOSTS_PER_SWEEP = 200;
const MAX_LATENCIES = 32;

/**
 * Applies a client's reports: outcomes, new links, progress and releases. Returns the leases that it does not hold,
 * whose reports are ignored. A repeat changes nothing. `prepared` is from `prepareLinks`. */
export async function applyReports(
  tx: FrontierTransaction,
  client: string,
  reports: readonly Report[],
  prepared?: Candidates,
): Promise<number[]> {
  const { tables, rules } = tx;
  const found = await tables.hosts.byLease(
    client,
    reports.map(({ lease }) => lease),
  );
  const hosts = new Map(found.map((host) => [host.lease!, host]));
  const valid = reports.filter(({ lease }) => hosts.has(lease));

  await applySiteState(tx, valid, hosts);
  await tables.captures.addUnlisted(valid.flatMap(({ records = [] }) => records));
  const outlinks = rules.keepsGraph ? await ownOutlinks(tx, valid, hosts) : [];
  const { hooks } = rules;
  const checked = await withoutForgedSeeds(tx, valid, hosts);
  const links = hooks
    ? await hooks.acceptReports(tx, accountName(client), checked, hosts)
    : checked.flatMap((report) => report.links);
  const reported = await acceptOutcomes(tx, valid, hosts);
  const resolved = (await hooks?.resolveOutcomes(tx, accountName(client), reported)) ?? { final: reported, links: [] };
  await applyOutcomes(tx, resolved.final);
  await recordTraps(tx, resolved.final);
  const candidates =
    prepared?.rules === rules && valid.length === reports.length
      ? prepared
      : new Candidates(rules).add(links.concat(resolved.links).map((link) => sanitizeLink(link, rules)));
  const deferred = await takeDeferred(
    tx,
    found.map(({ id }) => id),
  );
  await checkRedirects(tx, deferred.redirects, true);
  await enqueueCandidates(tx, candidates.add(deferred.links));
  const count = (state: string): number => reported.filter(({ outcome }) => outcome.state === state).length;
  const totals = { pages: count('done'), failed: count('failed'), bytes: 0 };
  await recordOutlinks(tx, outlinks);
  const machine = rules.measuresLatency
    ? (await tables.clients.all()).find(({ id }) => id === client)?.machine
    : undefined;
  // A client of the first release reports no recovery.
  for (const { host, row, outcome } of reported)
    if (host.notes.outages && outcome.state === 'done') noteRecovery(tx, host, new URL(row.url).origin);
  const outages = new Map<HostRow, HostOutage>();
  for (const report of valid) {
    const { lease, waitMs, memory, recovered = [], outage, stop, release } = report;
    const host = hosts.get(lease)!;
    if (host.lease === null) continue;
    for (const origin of recovered) noteRecovery(tx, host, origin);
    if (outage && release) outages.set(host, outage);
    if (stop) noteStop(tx, host, stop);
    applyDelays(tx, client, host, report);
    totals.bytes += applyProgress(tx, host, report);
    if (machine && memory?.latencyMs) noteLatency(host, machine, memory.latencyMs);
    if (release) await endLease(tx, host, waitMs === undefined ? tables.now : undefined);
  }
  await tx.saveHosts([...hosts.values()]);
  if (outages.size > 0) await openBreakers(tx, client, outages);
  tx.addToCounter('bytes', totals.bytes);
  if (totals.pages + totals.failed + totals.bytes > 0) await tables.clients.addTotals(client, totals);
  tx.events.clients.add(client);
  return reports.filter(({ lease }) => !hosts.has(lease)).map(({ lease }) => lease);
}

/** Works on the links of reports before their transaction. Returns undefined where the transaction decides what they mean. */
export function prepareLinks(reports: readonly Report[], rules: Rules): Candidates | undefined {
  const isPlain = ({ landings, loginDomains, links }: Report): boolean =>
    !landings && !loginDomains && links.every(({ kind }) => kind !== 'seed');
  if (rules.hooks || !reports.every(isPlain)) return undefined;
  return new Candidates(rules).add(reports.flatMap(({ links }) => links.map((link) => sanitizeLink(link, rules))));
}

/** Does the work in the inbox of the next hosts that are not in use. Returns the last one's id, or undefined at the end. */
export async function applyDeferred(tx: FrontierTransaction, after: number): Promise<number | undefined> {
  const { hosts, inbox } = tx.tables;
  const ids = tx.countsBefore.inbox ? await inbox.hostsAfter(after, HOSTS_PER_SWEEP) : [];
  await hosts.tryLock(ids);
  const { links, redirects } = await takeDeferred(
    tx,
    ids.filter((id) => hosts.mayWrite(id)),
  );
  await checkRedirects(tx, redirects, true);
  await enqueue(tx, links);
  if (ids.length > 0 && tx.readCounter('inbox') === 0) tx.events.hasWorkForAll = true;
  return ids.at(-1);
}

/** Applies what must be in force before the reports' links are enqueued and handed out: cookies, logins and moves. */
async function applySiteState(
  tx: FrontierTransaction,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<void> {
  for (const { lease, loginDomains } of reports)
    if (loginDomains) await addFormSites(tx, hosts.get(lease)!.name, loginDomains);
  await mergeReportedCookies(
    tx,
    reports.flatMap(({ lease, cookies }) => (cookies ? { host: hosts.get(lease)!.name, cookies } : [])),
  );
  for (const { lease, hasLoggedIn, landings = [] } of reports) {
    if (hasLoggedIn) await noteFormLogin(tx, hosts.get(lease)!.name);
    for (const landing of landings) await applyLanding(tx, hosts.get(lease)!, landing);
  }
}

/** Records when a host may next be asked, and its delay. Both are capped, so that no client can shut a host for ever. */
function applyDelays(tx: FrontierTransaction, client: string, host: HostRow, { waitMs, memory }: Report): void {
  const { tables, rules } = tx;
  const reportedMs = Math.min(
    Math.max(waitMs ?? 0, memory?.delayMs ?? 0),
    2 * Math.max(DAY_MS, rules.delayMsFor(host.name)),
  );
  const longestWaitMs = rules.hooks?.limitBackoff(tx, accountName(client), host, reportedMs) ?? reportedMs;
  host.readyAt = Math.max(host.readyAt, tables.now + (waitMs ? Math.min(waitMs, longestWaitMs) + 1 : 0));
  const unshared = rules.sharesClientState ? {} : { patterns: undefined, loginCheck: undefined };
  if (memory) host.memory = { ...memory, delayMs: Math.min(memory.delayMs, longestWaitMs), ...unshared };
}

/** Records the running totals of a lease, and returns the bytes that it has received since its last report. */
function applyProgress(tx: FrontierTransaction, host: HostRow, { settled = 0, bytes = 0 }: Report): number {
  // A client need not report `settled`: a URL with an outcome counts as settled anyway.
  const settledNow = Math.min(host.given, Math.max(host.settled, settled, host.given - host.leased));
  tx.addToCounter('fetched', settledNow - host.settled);
  host.settled = settledNow;
  const newBytes = Math.max(0, bytes - host.leaseBytes);
  host.leaseBytes += newBytes;
  return newBytes;
}

function noteLatency({ notes }: HostRow, machine: string, latencyMs: number): void {
  const latencies = Object.entries({ ...notes.latencyMs, [machine]: latencyMs });
  notes.latencyMs = Object.fromEntries(latencies.slice(-MAX_LATENCIES));
}

/** Backs off from the hosts that a client has just handed back as down. */
async function openBreakers(
  tx: FrontierTransaction,
  client: string,
  outages: ReadonlyMap<HostRow, HostOutage>,
): Promise<void> {
  const { tables, rules } = tx;
  const clients = await tables.clients.all();
  const { machine } = clients.find(({ id }) => id === client)!;
  const hosts = [...outages.keys()];
  for (const [host, outage] of outages) noteOutage(tx, host, outage, machine);
  await tx.saveHosts(hosts);
  for (const [host, backoffMs] of await settleOutages(tx, hosts, activeClients(clients, tables.now))) {
    const waitMs = rules.hooks?.limitBackoff(tx, accountName(client), host, backoffMs) ?? backoffMs;
    host.readyAt = Math.max(host.readyAt, tables.now + waitMs);
  }
  await tx.saveHosts(hosts);
}

/**
 * Returns the link-graph entries for pages that are leased under their report. A redirect has one link, and a page that
 * is gone has none.
 */
async function ownOutlinks(
  { tables }: FrontierTransaction,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<Outlinks[]> {
  const pages = reports.flatMap(({ lease, outlinks = [], outcomes }) => {
    const redirects = outcomes.flatMap(({ id, location }) =>
      location ? { id, links: [{ url: location, text: '' }] } : [],
    );
    return [...outlinks, ...redirects, ...outcomes.filter(isPageGone).map(({ id }) => ({ id, links: [] }))].map(
      (page) => ({
        page,
        hostId: hosts.get(lease)!.id,
      }),
    );
  });
  const rows = await tables.urls.byId(pages.map(({ page }) => page.id));
  const hostOf = new Map(rows.filter(({ state }) => state === 'leased').map(({ id, hostId }) => [id, hostId]));
  return pages.filter(({ page, hostId }) => hostOf.get(page.id) === hostId).map(({ page }) => page);
}
