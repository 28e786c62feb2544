// The circuit breaker of a host. A client that finds an origin down hands the host back with an outage. The URLs stay
// queued, the host backs off, and the next lease probes the origin. Once the budget of probes is spent, leases say
// that the origin is given up on, and the client fails its URLs. So their outcomes take the same way as any others.
import type { Lease } from '../../protocol/messages/jobs.ts';
import type { HostOutage } from '../../protocol/messages/reports.ts';
import { backoffMs, MAX_PROBE_WAIT_MS, outageBudgetMs } from '../../runtime/backoff.ts';
import { formatCount, formatDuration } from '../../runtime/format.ts';
import type { Outage } from '../db/notes.ts';
import type { ClientRow, HostRow } from '../db/rows.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** An origin that has never worked gets at most this many probes, this far apart: about five minutes in all. */
const UNPROVEN = { probes: 13, maxWaitMs: 30_000 };
/** Once nothing else is left to crawl, such an origin is waited for this long for each of `crawl.retries`. */
const FINAL_WAIT_MS_PER_RETRY = 15_000;
/** A host that is ready waits this long for a client other than the one for which it failed. */
const OTHER_CLIENT_WAIT_MS = 5000;
/** New URLs of an origin that was given up on longer ago than this get another probe. */
const GIVEN_UP_MS = 60_000;
/** A shorter outage is not logged. */
const LOGGED_AFTER_FAILURES = 3;
const MAX_OUTAGES = 16;
const MAX_MACHINES = 100;

/** Returns the outage that holds the host back, if any. */
export function currentOutage({ notes }: HostRow): Outage | undefined {
  const last = notes.outages?.at(-1);
  return last?.givenUpInRevision === undefined ? last : undefined;
}

/** Tells whether the host is down and has never worked, as with a dead domain. Such hosts come after all others. */
export function isPresumedDead(host: HostRow): boolean {
  // It stays so once it is given up on. Else the other dead hosts would take its failing URLs for healthy work.
  const outage = currentOutage(host) ?? (host.memory?.origins.length ? undefined : host.notes.outages?.at(-1));
  return outage?.wasUp === false;
}

/**
 * Counts a failed probe, or the failure that opens the breaker. `settleOutages` must follow. The caller saves the host.
 */
export function noteOutage(tx: FrontierTransaction, host: HostRow, reported: HostOutage, machine: string): void {
  const { now } = tx.tables;
  const others = (host.notes.outages ?? []).filter(({ origin }) => origin !== reported.origin);
  const earlier = validOutages(tx, host).find(({ origin }) => origin === reported.origin);
  const outage: Outage = {
    ...earlier,
    ...reported,
    wasUp: reported.wasUp || Boolean(earlier?.wasUp),
    since: earlier?.since ?? now,
    failedAt: now,
    failures: (earlier?.failures ?? 0) + 1,
    machines: [...(earlier?.machines ?? []).filter((each) => each !== machine), machine].slice(-MAX_MACHINES),
  };
  host.notes.outages = [...others, outage].slice(-MAX_OUTAGES);
}

/** Closes the breaker for an origin that has answered. The caller saves the host. */
export function noteRecovery({ tables, events }: FrontierTransaction, host: HostRow, origin: string): void {
  const outage = host.notes.outages?.find((each) => each.origin === origin);
  if (!outage) return;
  if (outage.wasUp && outage.failures >= LOGGED_AFTER_FAILURES)
    events.notices.push(`${origin} is back after ${formatDuration(tables.now - outage.since)}`);
  const others = host.notes.outages!.filter((each) => each !== outage);
  host.notes.outages = others.length > 0 ? others : undefined;
}

/**
 * Gives up on each host's newest outage if its budget is spent. Returns the back-off of each host that is to be probed
 * again. The hosts must have been saved since `noteOutage`, and the caller saves them again.
 */
export async function settleOutages(
  tx: FrontierTransaction,
  hosts: readonly HostRow[],
  active: readonly ClientRow[],
): Promise<Map<HostRow, number>> {
  const { tables, rules, events } = tx;
  const hasOtherWork = await tables.hosts.hasHealthyWork();
  const backoffs = new Map<HostRow, number>();
  for (const host of hosts) {
    const outage = currentOutage(host);
    if (!outage) continue;
    const { origin, detail, wasUp, failures, since } = outage;
    if (isBudgetSpent(tx, host, outage, { hasOtherWork, active })) {
      outage.givenUpInRevision = tx.readCounter('revision');
      if (wasUp) events.warnings.push(`gave up on ${origin} after ${formatDuration(tables.now - since)} (${detail})`);
      continue;
    }
    backoffs.set(host, backoffMs(failures, wasUp ? MAX_PROBE_WAIT_MS : UNPROVEN.maxWaitMs));
    if (wasUp && failures === LOGGED_AFTER_FAILURES)
      events.warnings.push(
        `${origin} is down (${detail}). Its URLs stay queued for up to ${formatCount(rules.hostRetries, 'probe')}, which take ${formatDuration(outageBudgetMs(rules.hostRetries))}.`,
      );
  }
  return backoffs;
}

function isBudgetSpent(
  { tables, rules }: FrontierTransaction,
  host: HostRow,
  outage: Outage,
  { hasOtherWork, active }: { hasOtherWork: boolean; active: readonly ClientRow[] },
): boolean {
  const { retries, hostRetries } = rules;
  const { failures, machines, origin, since } = outage;
  if (outage.wasUp) return failures > hostRetries;
  if (failures > Math.max(retries, Math.min(hostRetries, UNPROVEN.probes))) return true;
  // One client's report is not enough for the shorter budgets while another could try.
  if (machines.length === 1 && active.some(({ machine }) => machine !== machines[0])) return false;
  if (outage.isPermanent && failures > retries) return true;

  const holdsUpOtherOrigin = host.memory?.origins.some((each) => each !== origin);
  if (hasOtherWork && !holdsUpOtherOrigin) return false;
  const isMistypedSeed = host.isSeed && outage.isUnreachable && failures > retries;
  return isMistypedSeed || tables.now - since >= FINAL_WAIT_MS_PER_RETRY * retries;
}

/** Returns what a lease tells its client of the host's outages. */
export function outagesForLease(
  tx: FrontierTransaction,
  host: HostRow,
  { account }: ClientRow,
): NonNullable<Lease['outages']> {
  return validOutages(tx, host).map(({ origin, reason, detail, givenUpInRevision, failedAt, machines }) => {
    // Each replica must see the failure for itself.
    const hasSeenIt = !tx.rules.hooks || machines.some((machine) => machine.startsWith(`${account}/`));
    const isGivenUp = givenUpInRevision !== undefined && tx.tables.now - failedAt < GIVEN_UP_MS && hasSeenIt;
    return { origin, reason, detail, isGivenUp };
  });
}

/** Tells whether a ready host should wait for one of the other `active` clients, as it has just failed for this one. */
export function prefersOtherClient(
  host: HostRow,
  client: ClientRow,
  active: readonly ClientRow[],
  now: number,
): boolean {
  const isLast = currentOutage(host)?.machines.at(-1) === client.machine;
  return (
    isLast && now < host.readyAt + OTHER_CLIENT_WAIT_MS && active.some(({ machine }) => machine !== client.machine)
  );
}

/**
 * Returns the outages that still count. A new run or any control change gives an origin that was given up on a new
 * budget.
 */
function validOutages(tx: FrontierTransaction, { notes }: HostRow): Outage[] {
  return (notes.outages ?? []).filter(
    ({ givenUpInRevision }) => (givenUpInRevision ?? Infinity) >= tx.readCounter('revision'),
  );
}
