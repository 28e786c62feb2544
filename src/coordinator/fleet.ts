import lt from 'semver/functions/lt.js';
import valid from 'semver/functions/valid.js';
import type { Config } from '../config/schema.ts';
import { readDemand } from '../frontier/demand.ts';
import type { Plan } from '../frontier/plan.ts';
import { readRecord, saveRecord } from '../frontier/records.ts';
import { rolesOf } from '../frontier/roster.ts';
import type { ClientRow, Database } from '../frontier/tables.ts';
import { ERROR_CODES, type FleetApi, MIN_PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import type { About } from '../protocol/messages.ts';

const KEPT_DECISIONS = 50;
/** A client calls at least every five seconds. One that was killed must not pass for a worker until its leases end. */
const SILENT_MS = 20_000;

const nameOf = ({ machine, account }: ClientRow): string => machine.slice(account.length + 1);

export function fleetApi(database: Database, planOf: () => Plan): FleetApi {
  return {
    getDemand: () =>
      database.read(async (tables) => {
        const clients = [];
        for (const client of (await tables.clients()).filter(({ seenAt }) => seenAt > tables.now - SILENT_MS)) {
          const { account, notes, id } = client;
          clients.push({
            name: nameOf(client),
            account,
            roles: rolesOf(notes),
            hosts: (await tables.holdings(id)).held,
            draining: Boolean(notes.isDraining),
          });
        }
        return { hosts: await readDemand(tables, planOf().rules), clients };
      }),
    drain: ({ name, draining }) =>
      database.transaction(async (tables) => {
        for (const client of await tables.clients())
          if (nameOf(client) === name)
            await tables.saveClient({ ...client, notes: { ...client.notes, isDraining: draining || undefined } });
        return {};
      }),
    noteScaling: ({ decisions }) =>
      database.transaction(async (tables) => {
        const all = [
          ...((await readRecord(tables, 'scaling')) ?? []),
          ...decisions.map((each) => ({ ...each, at: tables.now })),
        ];
        await saveRecord(tables, 'scaling', '', all.slice(-KEPT_DECISIONS));
        return {};
      }),
  };
}

export function checkAge({ protocol = 1, version = '' }: About, { minClientVersion }: Config['server']): void {
  if (protocol < MIN_PROTOCOL_VERSION)
    throw new RpcError(
      ERROR_CODES.clientTooOld,
      `it speaks protocol ${protocol}, and the coordinator needs ${MIN_PROTOCOL_VERSION} or later`,
    );
  if (minClientVersion && (!valid(version) || lt(version, minClientVersion)))
    throw new RpcError(
      ERROR_CODES.clientTooOld,
      `it is version ${version || 'unknown'}, and this crawl needs ${minClientVersion} or later`,
    );
}
