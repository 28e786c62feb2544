// Decides which leases a client is asked to hand back.
import type { ClientRow, HostRow } from '../db/rows.ts';
import type { HostChooser } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** What a client holds, and who else has a claim on it. */
export interface ClientLoad {
  chooser: HostChooser | undefined;
  /** The leases that the client holds. */
  held: number;
  /** How many of them are over its fair share, and not yet recalled. */
  surplus: number;
  /** It has nothing to fetch, and this job gives it nothing. */
  isIdle: boolean;
  /** No other client is asking for hosts. */
  isAlone: boolean;
  /** A host is ready, and has no client. */
  othersWait: boolean;
}

/** Returns the hosts that a client should hand back, by the first rule that finds any. */
export async function chooseRecalls(
  { tables, rules }: FrontierTransaction,
  client: ClientRow,
  { chooser, held, surplus, isIdle, isAlone, othersWait }: ClientLoad,
): Promise<HostRow[]> {
  const oldest = (limit: number, minAgeMs = 0): Promise<HostRow[]> =>
    tables.hosts.recallable(client.id, limit, tables.now - minAgeMs + 1);

  let unneeded: HostRow[] = [];
  if (isIdle) unneeded = await oldest(held);
  else if (chooser) unneeded = await chooser.misplacedHosts(surplus);
  else if (surplus > 0) unneeded = await oldest(surplus);
  if (unneeded.length > 0) return unneeded;

  const heldTooLong = othersWait || !isAlone ? await oldest(held, rules.maxHoldMs) : [];
  if (heldTooLong.length > 0) return heldTooLong;

  // A deprioritized host gives up its place to a healthy one.
  if (!othersWait || held < client.maxHosts) return [];
  const [next] = await tables.hosts.ready(1);
  return next?.isDeprioritized === false ? tables.hosts.deprioritized(client.id) : [];
}

/**
 * Recalls the leases from before the last control change, so that the new rules apply to their URLs. A draining client
 * loses all its leases.
 */
export async function recallOutdated(tx: FrontierTransaction, { id, notes }: ClientRow): Promise<number[]> {
  const recallUpTo = notes.isDraining ? Infinity : tx.rules.controlState.recallUpTo;
  const oldest = async (limit: number): Promise<HostRow[]> =>
    (await tx.tables.hosts.recallable(id, limit)).filter(({ lease }) => lease! <= recallUpTo);
  return recall(tx, recallUpTo > 0 && (await oldest(1)).length > 0 ? await oldest(Number.MAX_SAFE_INTEGER) : []);
}

/** Marks hosts as recalled, and returns the numbers of their leases. */
export async function recall(tx: FrontierTransaction, hosts: HostRow[]): Promise<number[]> {
  for (const host of hosts) host.recalled = true;
  await tx.saveHosts(hosts);
  return hosts.map(({ lease }) => lease!);
}
