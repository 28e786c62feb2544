// The JSON-RPC methods that `dcrawl scale` calls.
import type { Coordinator } from '../../../coordinator/coordinator.ts';
import type { Database } from '../../../frontier/db/database.ts';
import type { ClientRow } from '../../../frontier/db/rows.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import { clientRoles } from '../../../frontier/scheduling/clients.ts';
import type { FleetApi } from '../../../protocol/api.ts';
import { readDemand } from './demand.ts';

/** The supervisor's last decisions, for the dashboard. */
export const SCALING_LOG: RecordType<{ action: string; reason: string; at: number }[]> = { kind: 'scaling' };

const KEPT_DECISIONS = 50;
/** A client calls at least every five seconds. One that was killed must not pass for a worker until its leases end. */
const SILENT_MS = 20_000;

const nameOf = ({ machine, account }: ClientRow): string => machine.slice(account.length + 1);

export function createFleetMethods(database: Database, coordinator: Pick<Coordinator, 'snapshot'>): FleetApi {
  return {
    getDemand: () =>
      database.read(async (tables) => {
        const clients = [];
        for (const client of (await tables.clients.all()).filter(({ seenAt }) => seenAt > tables.now - SILENT_MS)) {
          const { account, notes, id } = client;
          clients.push({
            name: nameOf(client),
            account,
            roles: [...clientRoles(notes)],
            hosts: (await tables.hosts.countLeases(id)).held,
            draining: Boolean(notes.isDraining),
          });
        }
        return { hosts: await readDemand(tables, coordinator.snapshot.rules), clients };
      }),
    drain: ({ name, draining }) =>
      database.transaction(async (tables) => {
        for (const client of await tables.clients.all())
          if (nameOf(client) === name)
            await tables.clients.save({ ...client, notes: { ...client.notes, isDraining: draining || undefined } });
        return {};
      }),
    noteScaling: ({ decisions }) =>
      database.transaction(async (tables) => {
        const all = [
          ...((await tables.records.get(SCALING_LOG)) ?? []),
          ...decisions.map((each) => ({ ...each, at: tables.now })),
        ];
        await tables.records.set(SCALING_LOG, '', all.slice(-KEPT_DECISIONS));
        return {};
      }),
  };
}
