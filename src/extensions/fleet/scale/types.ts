// The input and the output of `decide`.
import type { Machine } from '../../../plugins/api.ts';
import type { Demand } from '../../../protocol/messages/fleet.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';

export interface Observation {
  /** By a clock that only goes forward, in milliseconds. */
  now: number;
  /** Undefined where the coordinator cannot be seen. */
  demand: Demand | undefined;
  machines: readonly Machine[];
  /** The clients whose stop is still under way. */
  stopping?: readonly string[];
  /** It is outside the daily window of the fleet's clients, in which they do not call. */
  isOutsideWindow?: boolean;
}

export interface Policy {
  fleet: string;
  /** The roles of the clients that it starts. */
  roles: readonly ClientRole[];
  min: Record<ClientRole, number>;
  max: number;
  maxMachines: number;
  hostsPerClient: number;
  loadBuffer: number;
  idleMs: number;
  startMs: number;
  can: Record<'start' | 'create' | 'suspend' | 'resume', boolean>;
}

export interface Decision {
  /** `hold` and `give-up` change nothing outside. */
  action: 'start' | 'resume' | 'create' | 'undrain' | 'stop' | 'drain' | 'suspend' | 'give-up' | 'hold';
  machine?: string;
  client?: string;
  reason: string;
}

/** A client that was asked for, and has yet to call the coordinator. */
export interface PendingClient {
  machine: string;
  /** Undefined for the client that a machine starts by itself. */
  client?: string;
  since: number;
  isCreated?: boolean;
  /** It was found running, so its silence says nothing about the machine. */
  isAdopted?: boolean;
}

/** What one decision leaves for the next. After a restart it is empty, and that only makes the fleet wait longer. */
export interface ScalerState {
  pending: PendingClient[];
  /** The time until which a failed machine, or `CREATING`, is not tried again. */
  blockedUntil: Record<string, number>;
  /** Since when the coordinator has been seen without a break. */
  watchingSince?: number;
  /** The clients that were wanted within the idle time. */
  wants: { at: number; wanted: Record<ClientRole, number> }[];
  /** Since when each machine has been surplus. */
  idleSince: Record<string, number>;
}

export const CREATING = '';
export const INITIAL_STATE: ScalerState = { pending: [], blockedUntil: {}, wants: [], idleSince: {} };

/** Tells whether a client runs on a machine. Its name is `ID.N`, or `ID:...` if it named itself. */
export function runsOn(client: string, { id, hasOwnClient }: Machine): boolean {
  return (
    (client.startsWith(`${id}.`) && /^\d+$/.test(client.slice(id.length + 1))) ||
    (Boolean(hasOwnClient) && client.startsWith(`${id}:`))
  );
}

/**
 * Tells whether a client has been suspended or killed. The provider knows that at once, and the coordinator only later.
 */
export function isClientGone(client: string, machine: Machine): boolean {
  const { id, state, clients, hasOwnClient } = machine;
  if (!runsOn(client, machine)) return false;
  const isOwn = hasOwnClient && (client === `${id}.0` || client.startsWith(`${id}:`));
  return state === 'suspended' || (state === 'running' && !isOwn && clients?.includes(client) === false);
}
