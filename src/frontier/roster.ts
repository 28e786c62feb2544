import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { Role } from '../protocol/duties.ts';
import type { JobRequest } from '../protocol/messages.ts';
import type { Batch } from './batch.ts';
import { endLease } from './leasing.ts';
import type { ClientNotes } from './notes.ts';
import { type Machine, readRecord, readRecords, saveRecord } from './records.ts';
import type { ClientRow, Tables } from './tables.ts';

// Clients come and go here, and what they did is added up for the machine that they ran on.

export interface Sender {
  account: string;
  address?: string | null;
}

const NOTHING_YET = { pages: 0, failed: 0, bytes: 0 };

/** No account can speak for another's client, as the account is part of the name. */
export function clientIdOf(account: string, name: string): string {
  return `${account}/${name}`;
}

export function accountOf(clientId: string): string {
  return clientId.slice(0, clientId.indexOf('/'));
}

export function rolesOf({ roles }: { roles?: Role[] }): Role[] {
  return roles ?? ['crawler', 'scraper'];
}

export async function newClient(
  batch: Batch,
  { account, address = null }: Sender,
  request: JobRequest,
  isLocal: boolean,
): Promise<ClientRow> {
  const { tables } = batch;
  if ((await readRecord(tables, 'account', account))?.revokedAt)
    throw new RpcError(ERROR_CODES.unauthorized, 'the account is revoked');
  const { machine: name = 'unnamed', ...about } = request.about ?? {};
  const machine = clientIdOf(account, name);
  const known = await readRecord(tables, 'machine', machine);
  await saveRecord(tables, 'machine', machine, {
    ...NOTHING_YET,
    ...known,
    roles: undefined,
    ...about,
    account,
    name,
    seenAt: tables.now,
    isLost: undefined,
    storeTrouble: undefined,
  });
  batch.news.forAll = true;
  return {
    id: clientIdOf(account, request.client),
    account,
    machine,
    address,
    isLocal,
    maxHosts: 0,
    seenAt: 0,
    expiresAt: 0,
    notes: { roles: about.roles },
    ...NOTHING_YET,
  };
}

/** What a call says of its client. Trouble with the store outlives the client, which may leave over it. */
export async function noteClient(
  { tables }: Batch,
  client: ClientRow,
  { storeTrouble, networkTrouble }: JobRequest,
): Promise<ClientNotes> {
  if (storeTrouble !== client.notes.storeTrouble) {
    const machine = (await readRecord(tables, 'machine', client.machine))!;
    await saveRecord(tables, 'machine', client.machine, { ...machine, storeTrouble });
  }
  return { ...client.notes, storeTrouble, networkTrouble, isExtended: undefined };
}

/** A client that is thrown out may not hear of it, and then goes on fetching until its leases would have ended. */
export async function dropClient(batch: Batch, id: string, isThrownOut = false): Promise<void> {
  const { tables } = batch;
  const client = await tables.removeClient(id);
  if (!client) return;
  const hosts = await tables.hostsOf(id);
  for (const host of hosts) await endLease(batch, host, Math.max(tables.now, isThrownOut ? client.expiresAt : 0));
  await batch.saveHosts(hosts);
  await saveRecord(tables, 'job', id, undefined);
  await saveRecord(tables, 'machine', client.machine, {
    ...withRun((await readRecord(tables, 'machine', client.machine))!, client),
    isLost: (isThrownOut && !client.notes.isDraining) || undefined,
  });
  batch.news.forAll = true;
}

/** With the work of the clients that are running now. */
export async function readMachines(tables: Tables): Promise<(Machine & { isRunning: boolean })[]> {
  const clients = await tables.clients();
  return (await readRecords(tables, 'machine')).map((machine) => {
    const running = clients.filter((client) => client.machine === clientIdOf(machine.account, machine.name));
    return { ...running.reduce(withRun, machine), isRunning: running.length > 0 };
  });
}

function withRun(machine: Machine, { seenAt, pages, failed, bytes }: ClientRow): Machine {
  const totals = { pages: machine.pages + pages, failed: machine.failed + failed, bytes: machine.bytes + bytes };
  return { ...machine, ...totals, seenAt: Math.max(machine.seenAt, seenAt) };
}
