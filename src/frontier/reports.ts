import type { HostOutage, Link, Outlinks, Report } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import { noteOutage, noteRecovery, settleOutages } from './circuit-breaker.ts';
import { recordOutlinks } from './graph.ts';
import { offer } from './intake.ts';
import { activeClients, endLease } from './leasing.ts';
import { applyOutcomes, claimsIn, isGone } from './outcomes.ts';
import { accountOf } from './roster.ts';
import type { Rules } from './rules.ts';
import type { HostRow } from './tables.ts';

/** The next client adds one to a depth, and its report must still be valid. */
const MAX_DEPTH = 1_000_000;
const DAY_MS = 24 * 3600 * 1000;
const MAX_LATENCIES = 32;

/** Records what a client says about the leases that it holds, and returns the others. A repeat changes nothing. */
export async function applyReports(batch: Batch, client: string, reports: readonly Report[]): Promise<number[]> {
  const { tables, rules } = batch;
  const found = await tables.hostsByLease(reports.map(({ lease }) => lease));
  const hosts = new Map(found.filter((host) => host.client === client).map((host) => [host.lease!, host]));
  const valid = reports.filter(({ lease }) => hosts.has(lease));

  const outlinks = rules.keepsGraph ? await ownOutlinks(batch, valid, hosts) : [];
  const { referee } = rules;
  const reported = referee
    ? await referee.hear(batch, accountOf(client), valid, hosts)
    : valid.flatMap(({ links }) => links);
  const claims = await claimsIn(batch, valid, hosts);
  const judged = (await referee?.judge(batch, accountOf(client), claims)) ?? { claims, links: [] };
  await applyOutcomes(batch, judged.claims);
  await offer(
    batch,
    reported.concat(judged.links).map((link) => withoutPrivilege(link, rules)),
  );
  const count = (state: string): number => claims.filter(({ outcome }) => outcome.state === state).length;
  const totals = { pages: count('done'), failed: count('failed'), bytes: 0 };
  await recordOutlinks(batch, outlinks);
  const machine = rules.measuresLatency ? (await tables.clients()).find(({ id }) => id === client)?.machine : undefined;
  // A client of the first release reports no recovery.
  for (const { host, row, outcome } of claims)
    if (host.notes.outages && outcome.state === 'done') noteRecovery(batch, host, new URL(row.url).origin);
  const outages = new Map<HostRow, HostOutage>();
  for (const { lease, settled, bytes, waitMs, memory, recovered = [], outage, release } of valid) {
    const host = hosts.get(lease)!;
    if (host.lease === null) continue;
    for (const origin of recovered) noteRecovery(batch, host, origin);
    if (outage && release) outages.set(host, outage);
    const claimedMs = Math.min(
      Math.max(waitMs ?? 0, memory?.delayMs ?? 0),
      2 * Math.max(DAY_MS, rules.delayMsOf(host.name)),
    );
    const longestRestMs = referee?.restOf(batch, accountOf(client), host, claimedMs) ?? claimedMs;
    // A client need not count what it has settled: a URL with an outcome is settled at the latest.
    const settledNow = Math.min(host.given, Math.max(host.settled, settled ?? 0, host.given - host.leased));
    batch.count('fetched', settledNow - host.settled);
    host.settled = settledNow;
    totals.bytes += Math.max(0, (bytes ?? 0) - host.leaseBytes);
    host.leaseBytes = Math.max(host.leaseBytes, bytes ?? 0);
    host.readyAt = Math.max(host.readyAt, tables.now + (waitMs ? Math.min(waitMs, longestRestMs) + 1 : 0));
    if (memory) host.memory = { ...memory, delayMs: Math.min(memory.delayMs, longestRestMs) };
    if (machine && memory?.latencyMs) {
      host.notes.latencyMs = Object.fromEntries(
        Object.entries({ ...host.notes.latencyMs, [machine]: memory.latencyMs }).slice(-MAX_LATENCIES),
      );
    }
    if (release) await endLease(batch, host, waitMs === undefined ? tables.now : undefined);
  }
  await batch.saveHosts([...hosts.values()]);
  if (outages.size > 0) await openBreakers(batch, client, outages);
  batch.count('bytes', totals.bytes);
  if (totals.pages + totals.failed + totals.bytes > 0) await tables.addTotals(client, totals);
  batch.news.clients.add(client);
  return reports.filter(({ lease }) => !hosts.has(lease)).map(({ lease }) => lease);
}

/** Backs off from the hosts that a client has just handed back as down. */
async function openBreakers(batch: Batch, client: string, outages: ReadonlyMap<HostRow, HostOutage>): Promise<void> {
  const { tables, rules } = batch;
  const clients = await tables.clients();
  const { machine } = clients.find(({ id }) => id === client)!;
  const hosts = [...outages.keys()];
  for (const [host, outage] of outages) noteOutage(batch, host, outage, machine);
  await batch.saveHosts(hosts);
  for (const [host, backoffMs] of await settleOutages(batch, hosts, activeClients(clients, tables.now))) {
    const waitMs = rules.referee?.restOf(batch, accountOf(client), host, backoffMs) ?? backoffMs;
    host.readyAt = Math.max(host.readyAt, tables.now + waitMs);
  }
  await batch.saveHosts(hosts);
}

/** Those of pages that are out under the report's lease. A redirect has one link, and a page that is gone has none. */
async function ownOutlinks(
  { tables }: Batch,
  reports: readonly Report[],
  hosts: ReadonlyMap<number, HostRow>,
): Promise<Outlinks[]> {
  const claims = reports.flatMap(({ lease, outlinks = [], outcomes }) => {
    const redirects = outcomes.flatMap(({ id, location }) =>
      location ? { id, links: [{ url: location, text: '' }] } : [],
    );
    return [...outlinks, ...redirects, ...outcomes.filter(isGone).map(({ id }) => ({ id, links: [] }))].map((page) => ({
      page,
      hostId: hosts.get(lease)!.id,
    }));
  });
  const rows = claims.length > 0 ? await tables.urlsById(claims.map(({ page }) => page.id)) : [];
  const hostOf = new Map(rows.filter(({ state }) => state === 'leased').map(({ id, hostId }) => [id, hostId]));
  return claims.filter(({ page, hostId }) => hostOf.get(page.id) === hostId).map(({ page }) => page);
}

/** Some kinds of link are exempt from some of the rules, and a client's word does not make a link one of those. */
function withoutPrivilege(link: Link, rules: Rules): Link {
  const isForged =
    link.kind === 'seed' ? link.hops === 0 : link.kind === 'probe' || (link.kind === 'asset' && !rules.assets);
  if (!isForged && link.depth <= MAX_DEPTH) return link;
  return { ...link, kind: isForged ? 'page' : link.kind, depth: Math.min(link.depth, MAX_DEPTH) };
}
