import { ERROR_CODES, RpcError } from '../../protocol/api.ts';
import type { JobRequest } from '../../protocol/messages/crawl.ts';
import { type ClientRole, ROLES } from '../../protocol/messages/roles.ts';
import type { Tables } from '../db/database.ts';
import type { ClientNotes } from '../db/notes.ts';
import type { ClientRow } from '../db/rows.ts';
import { ACCOUNTS, LAST_JOBS, type MachineRecord, MACHINES } from '../records.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { endLease } from './leases.ts';

// Clients come and go here, and what they did is added up for the machine that they ran on.

export interface Sender {
  account: string;
  address?: string | null;
}

const ZERO_TOTALS = { pages: 0, failed: 0, bytes: 0 };

/** No account can speak for another's client, as the account is part of the name. */
export function makeClientId(account: string, name: string): string {
  return `${account}/${name}`;
}

export function accountName(clientId: string): string {
  return clientId.slice(0, clientId.indexOf('/'));
}

export function clientRoles({ roles }: { roles?: ClientRole[] }): readonly ClientRole[] {
  return roles ?? ROLES;
}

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

/** What a call says of its client. Trouble with the store outlives the client, which may leave over it. */
export async function noteClient(
  { tables }: FrontierTransaction,
  client: ClientRow,
  { storeTrouble, networkTrouble }: JobRequest,
): Promise<ClientNotes> {
  if (storeTrouble !== client.notes.storeTrouble) {
    const machine = (await tables.records.get(MACHINES, client.machine))!;
    await tables.records.set(MACHINES, client.machine, { ...machine, storeTrouble });
  }
  return { ...client.notes, storeTrouble, networkTrouble, isExtended: undefined };
}

/** A client that is thrown out may not hear of it, and then goes on fetching until its leases would have ended. */
export async function dropClient(tx: FrontierTransaction, id: string, isEvicted = false): Promise<void> {
  const { tables } = tx;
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

/** With the work of the clients that are running now. */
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
