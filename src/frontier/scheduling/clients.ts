// Registers and removes clients, and adds up their work for the machine that they ran on.
import { ERROR_CODES, RpcError } from '../../protocol/api.ts';
import type { JobRequest } from '../../protocol/messages/jobs.ts';
import { type ClientRole, ROLES } from '../../protocol/messages/roles.ts';
import type { Tables } from '../db/database.ts';
import type { ClientNotes } from '../db/notes.ts';
import type { ClientRow } from '../db/rows.ts';
import { ACCOUNTS, LAST_JOBS, type MachineRecord, MACHINES } from '../records.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { endLease } from './leases.ts';

/** Who made a call. */
export interface Sender {
  account: string;
  address?: string | null;
}

const ZERO_TOTALS = { pages: 0, failed: 0, bytes: 0 };

/** Returns a client's id. The account is part of it, so no account can act for another's client. */
export function makeClientId(account: string, name: string): string {
  return `${account}/${name}`;
}

export function accountName(clientId: string): string {
  return clientId.slice(0, clientId.indexOf('/'));
}

export function clientRoles({ roles }: { roles?: ClientRole[] }): readonly ClientRole[] {
  return roles ?? ROLES;
}

/**
 * Registers the machine of a client that calls for the first time, and returns the client's row. The caller saves that.
 */
export async function newClient(
  tx: FrontierTransaction,
  { account, address = null }: Sender,
  request: JobRequest,
  isLocal: boolean,
): Promise<ClientRow> {
  const { tables } = tx;
  if ((await tables.records.get(ACCOUNTS, account))?.revokedAt)
    throw new RpcError(ERROR_CODES.unauthorized, 'the account is revoked');
  const { machine: name = 'unnamed', ...about } = request.about ?? {};
  const machine = makeClientId(account, name);
  // Its totals change only when a client leaves, which runs alone. So clients may join side by side.
  const known = await tables.records.get(MACHINES, machine);
  await tables.records.set(MACHINES, machine, {
    ...ZERO_TOTALS,
    ...known,
    roles: undefined,
    ...about,
    account,
    name,
    seenAt: tables.now,
    isLost: undefined,
    storeTrouble: undefined,
  });
  tx.events.hasWorkForAll = true;
  return {
    id: makeClientId(account, request.client),
    account,
    machine,
    address,
    isLocal,
    maxHosts: 0,
    seenAt: 0,
    expiresAt: 0,
    notes: { roles: about.roles },
    ...ZERO_TOTALS,
  };
}

/**
 * Returns the client's notes, updated from its call. Trouble with the store is also kept for the machine, as the client
 * may exit over it.
 */
export async function noteClient(
  { tables, events }: FrontierTransaction,
  client: ClientRow,
  { storeTrouble, networkTrouble }: JobRequest,
): Promise<ClientNotes> {
  if (storeTrouble !== client.notes.storeTrouble) {
    tables.requireExclusive();
    const machine = (await tables.records.get(MACHINES, client.machine))!;
    await tables.records.set(MACHINES, client.machine, { ...machine, storeTrouble });
    if (!storeTrouble) events.notices.push(`client ${client.machine} can store its archives again`);
    else if (!client.notes.storeTrouble && !client.isLocal)
      events.warnings.push(
        `client ${client.machine} cannot store its archives (${storeTrouble}). Its pages wait for the store.`,
      );
  }
  return { ...client.notes, storeTrouble, networkTrouble, isExtended: undefined };
}

/**
 * Removes a client, and ends its leases. An evicted client may not know and go on fetching, so its hosts wait until the
 * leases would have expired.
 */
export async function dropClient(tx: FrontierTransaction, id: string, isEvicted = false): Promise<void> {
  const { tables } = tx;
  tables.requireExclusive();
  const client = await tables.clients.remove(id);
  if (!client) return;
  const hosts = await tables.hosts.leasedTo(id);
  for (const host of hosts) await endLease(tx, host, Math.max(tables.now, isEvicted ? client.expiresAt : 0));
  await tx.saveHosts(hosts);
  await tables.records.delete(LAST_JOBS, id);
  await tables.records.set(MACHINES, client.machine, {
    ...withRun((await tables.records.get(MACHINES, client.machine))!, client),
    isLost: (isEvicted && !client.notes.isDraining) || undefined,
  });
  tx.events.hasWorkForAll = true;
}

/** Returns all machines, with totals that include the clients that are running now. */
export async function readMachines(tables: Tables): Promise<(MachineRecord & { isRunning: boolean })[]> {
  const clients = await tables.clients.all();
  return (await tables.records.all(MACHINES)).map((machine) => {
    const running = clients.filter((client) => client.machine === makeClientId(machine.account, machine.name));
    return { ...running.reduce(withRun, machine), isRunning: running.length > 0 };
  });
}

function withRun(machine: MachineRecord, { seenAt, pages, failed, bytes }: ClientRow): MachineRecord {
  const totals = { pages: machine.pages + pages, failed: machine.failed + failed, bytes: machine.bytes + bytes };
  return { ...machine, ...totals, seenAt: Math.max(machine.seenAt, seenAt) };
}

export type Barred = 'revoked' | 'banned';

/** Returns the accounts whose clients may no longer work, by name. */
export async function readBarredAccounts({ records }: Tables): Promise<Map<string, Barred>> {
  const accounts = (await records.all(ACCOUNTS)).filter(({ revokedAt }) => revokedAt);
  return new Map(accounts.map(({ name, isBanned }) => [name, isBanned ? 'banned' : 'revoked']));
}
