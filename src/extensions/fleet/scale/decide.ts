import type { Machine } from '../../../plugins/api.ts';
import type { Demand } from '../../../protocol/messages/fleet.ts';
import { type ClientRole, ROLES } from '../../../protocol/messages/roles.ts';
import { formatCount, formatDuration } from '../../../runtime/format.ts';
import {
  CREATING,
  type Decision,
  isClientGone,
  type Observation,
  type PendingClient,
  type Policy,
  runsOn,
  type ScalerState,
} from './types.ts';

type Client = Demand['clients'][number];
type PerRole = Record<ClientRole, number>;

/** An action that has failed is not tried again for this many times `scale.start_time`. */
const BLOCKED_FOR = 2;

const perRole = (valueOf: (role: ClientRole) => number): PerRole => ({
  crawler: valueOf('crawler'),
  scraper: valueOf('scraper'),
});

/**
 * Decides how to scale the fleet now. It reads no clock and changes nothing, so the same input always gives the same
 * answer.
 */
export function decide(
  observation: Observation,
  before: ScalerState,
  policy: Policy,
): { decisions: Decision[]; scalerState: ScalerState } {
  const { demand, now } = observation;
  if (!demand) {
    // The coordinator is down, so reset the start-up deadlines.
    const scalerState = {
      ...before,
      pending: before.pending.map((each) => ({ ...each, since: now })),
      watchingSince: undefined,
      idleSince: {},
    };
    return { decisions: [{ action: 'hold', reason: 'the coordinator cannot be seen' }], scalerState };
  }
  const round = new Round({ ...observation, demand }, structuredClone(before), policy);
  if (observation.isOutsideWindow) round.scalerState.pending = [];
  else round.checkPending();
  if (!round.grow()) round.shrink();
  return { decisions: round.decisions, scalerState: round.scalerState };
}

/** Records that a decision could not be carried out, so that the next round takes the next option. */
export function afterFailure(
  scalerState: ScalerState,
  { action, machine, client }: Decision,
  now: number,
  { startMs }: Policy,
): ScalerState {
  const isGrowth = action === 'start' || action === 'resume' || action === 'create';
  const pending = scalerState.pending.filter((each) => !isGrowth || each.machine !== machine || each.client !== client);
  const key = action === 'create' ? CREATING : machine!;
  return {
    ...scalerState,
    pending,
    blockedUntil: { ...scalerState.blockedUntil, ...(isGrowth && { [key]: now + BLOCKED_FOR * startMs }) },
  };
}

/** The working state of one call of `decide`. */
class Round {
  readonly decisions: Decision[] = [];
  readonly scalerState: ScalerState;
  readonly #now: number;
  readonly #hosts: PerRole;
  readonly #machines: readonly Machine[];
  readonly #policy: Policy;
  readonly #stopping: readonly string[];
  readonly #wanted: PerRole;
  /** All clients, in this fleet or not, without those that this round has decided to stop. */
  #clients: Client[];

  constructor(
    { now, demand, machines, stopping = [], isOutsideWindow }: Observation & { demand: Demand },
    scalerState: ScalerState,
    policy: Policy,
  ) {
    this.#now = now;
    this.#hosts = demand.hosts;
    this.#machines = machines;
    this.#policy = policy;
    this.#stopping = stopping;
    this.#clients = demand.clients.filter(
      ({ name }) => !stopping.includes(name) && !machines.some((machine) => isClientGone(name, machine)),
    );
    this.#wanted = perRole((role) =>
      policy.roles.includes(role) && !isOutsideWindow
        ? Math.max(policy.min[role], Math.ceil(demand.hosts[role] / policy.hostsPerClient))
        : 0,
    );
    const wants = [
      ...scalerState.wants.filter(({ at }) => at >= now - policy.idleMs),
      { at: now, wanted: this.#wanted },
    ];
    this.scalerState = { ...scalerState, wants, watchingSince: scalerState.watchingSince ?? now };
  }

  /**
   * Notes which new clients have appeared, and gives up on those that are late. One that it finds starting is adopted.
   */
  checkPending(): void {
    const { startMs } = this.#policy;
    const found = this.#machines.flatMap(({ id, state, clients = [], hasOwnClient }): PendingClient[] => {
      const own =
        state === 'starting' || (state === 'running' && hasOwnClient) ? [{ machine: id, since: this.#now }] : [];
      return [
        ...(this.#isBlocked(id) ? [] : own),
        ...(state === 'running' ? clients : [])
          .filter((client) => !this.#stopping.includes(client))
          .map((client) => ({ machine: id, client, since: this.#now, isAdopted: true })),
      ];
    });
    const known = this.scalerState.pending;
    const all = [
      ...known,
      ...found.filter(
        (each) => !known.some(({ machine, client }) => machine === each.machine && client === each.client),
      ),
    ];

    this.scalerState.pending = all.filter(({ machine: id, client, since, isCreated, isAdopted }) => {
      const machine = this.#machines.find((each) => each.id === id);
      const isUp =
        machine?.state === 'running' &&
        (!machine.hasOwnClient || this.#clientsOn(machine).some(({ name }) => !machine.clients?.includes(name)));
      if (client ? this.#clients.some(({ name }) => name === client) : isUp) return false;
      const hasEnded = client !== undefined && machine?.state === 'running' && !machine.clients?.includes(client);
      const isLate = this.#now - since >= startMs;
      if (!isLate && !hasEnded && machine?.state !== 'away') return true;

      const reason =
        machine?.state === 'away'
          ? 'the machine is in error or out of reach'
          : hasEnded
            ? 'it ended before it called the coordinator'
            : `it did not call the coordinator within ${formatDuration(startMs)}`;
      this.decisions.push({
        action: client && !hasEnded && machine?.state === 'running' ? 'stop' : 'give-up',
        machine: id,
        client,
        reason,
      });
      if (isAdopted) return false;
      for (const key of isCreated ? [id, CREATING] : [id])
        this.scalerState.blockedUntil[key] = this.#now + BLOCKED_FOR * startMs;
      return false;
    });
  }

  /** Adds clients while too few are running. Returns false if the round should go on to `shrink`. */
  grow(): boolean {
    const lacking = (): ClientRole | undefined => ROLES.find((role) => this.#countClients(role) < this.#wanted[role]);
    if (!lacking()) return false;
    this.scalerState.idleSince = {};
    for (let role; (role = lacking());) {
      const reason = this.#describe(role, this.#wanted);
      if (this.#ownCount >= this.#policy.max)
        this.decisions.push({
          action: 'hold',
          reason: `${reason}, but the fleet is at its maximum of ${this.#policy.max}`,
        });
      else if (this.#addOne(role, reason)) continue;
      else if (this.scalerState.pending.length === 0)
        this.decisions.push({
          action: 'hold',
          reason: `${reason}, but ${this.#whyNoMachine()}`,
        });
      break;
    }
    // A fleet at its maximum may still be over it, or have machines that do nothing.
    return this.#ownCount < this.#policy.max;
  }

  /**
   * Removes surplus clients and machines. It goes by the peak demand within the idle time, so a lull in the work
   * changes nothing.
   */
  shrink(): void {
    const { idleMs, can, max } = this.#policy;
    const { idleSince: before, wants, watchingSince } = this.scalerState;
    this.scalerState.idleSince = {};
    if (this.#now - watchingSince! < idleMs) return;
    const peak = perRole((role) => Math.max(...wants.map(({ wanted }) => wanted[role])));
    const supplyNow = (role: ClientRole): number =>
      this.#clients.filter(({ roles, draining }) => !draining && roles.includes(role)).length;
    const isSurplus = ({ roles, draining }: Client): boolean =>
      draining || roles.every((role) => supplyNow(role) > (this.#ownCount > max ? this.#policy.min[role] : peak[role]));
    const why = (): string =>
      this.#ownCount > max
        ? `the fleet is over its maximum of ${max}`
        : `${this.#describe(this.#policy.roles[0]!, peak)}, for ${formatDuration(idleMs)} now`;
    const remove = (client: Client): void => {
      this.#clients = this.#clients.filter((each) => each !== client);
    };
    const running = this.#machines.filter(
      ({ id, state, clients }) =>
        state === 'running' &&
        !this.scalerState.pending.some(({ machine }) => machine === id) &&
        !clients?.some((name) => this.#stopping.includes(name)),
    );

    for (const machine of running) {
      for (const client of this.#clientsOn(machine).sort((a, b) => a.hosts - b.hosts)) {
        if (this.#clientsOn(machine).length < 2 || !machine.clients?.includes(client.name) || !isSurplus(client))
          continue;
        this.decisions.push({ action: 'stop', machine: machine.id, client: client.name, reason: why() });
        remove(client);
      }
    }

    // Machines that are idle already come first, or a change of order would restart their waits.
    for (const machine of running.toSorted((a, b) => (before[a.id] ?? Infinity) - (before[b.id] ?? Infinity) || 0)) {
      const { id } = machine;
      const [client, another] = this.#clientsOn(machine);
      const canStop = client !== undefined && machine.clients?.includes(client.name);
      if (another || (client && !isSurplus(client)) || !(canStop || can.suspend)) continue;
      const since = (this.scalerState.idleSince[id] = before[id] ?? this.#now);
      const reason = `${why()}, and the machine has been surplus for ${formatDuration(idleMs)} more`;
      if (client) remove(client);
      if (this.#now - since < idleMs || this.decisions.some((each) => each.machine === id)) continue;
      if (canStop) this.decisions.push({ action: 'stop', machine: id, client: client.name, reason });
      else if (client && !client.draining)
        this.decisions.push({ action: 'drain', machine: id, client: client.name, reason });
      else if (!client?.hosts) this.decisions.push({ action: 'suspend', machine: id, reason });
    }
  }

  /**
   * Adds one client in the cheapest way: undrain, start, resume a machine, or create one. Returns false if none is
   * possible.
   */
  #addOne(role: ClientRole, reason: string): boolean {
    const { can, loadBuffer, maxMachines, fleet } = this.#policy;
    const usable = this.#machines.filter(
      ({ id }) => !this.#isBlocked(id) && !this.scalerState.pending.some(({ machine }) => machine === id),
    );
    const order = (decision: Omit<Decision, 'reason'> & { machine: string }, detail: string): true => {
      const { action, machine, client } = decision;
      this.decisions.push({ ...decision, reason: `${reason}; ${detail}` });
      this.scalerState.pending.push({ machine, client, since: this.#now, isCreated: action === 'create' });
      return true;
    };

    for (const machine of this.#machines.filter(({ state }) => state === 'running')) {
      const client = this.#clientsOn(machine).find(({ draining, roles }) => draining && roles.includes(role));
      if (!client) continue;
      this.decisions.push({ action: 'undrain', machine: machine.id, client: client.name, reason });
      this.#clients = this.#clients.map((each) => (each === client ? { ...client, draining: false } : each));
      return true;
    }

    const roomOf = ({ cores = -Infinity, load = Infinity }: Machine): number => cores - load - loadBuffer;
    const hasRoom = (machine: Machine): boolean =>
      can.start && machine.state === 'running' && roomOf(machine) > 0 && !this.#isBlocked(machine.id);
    const [roomiest] = usable
      .filter(hasRoom)
      .sort((a, b) => this.#clientsOn(a).length - this.#clientsOn(b).length || roomOf(b) - roomOf(a));
    if (roomiest) {
      const { id, cores, load, clients = [], hasOwnClient } = roomiest;
      const client = firstFree((slot) => `${id}.${slot}`, hasOwnClient ? 1 : 0, [
        ...clients,
        ...this.#clients.map(({ name }) => name),
      ]);
      return order(
        { action: 'start', machine: id, client },
        `it has ${formatCount(cores!, 'core')} and a load of ${load!.toFixed(1)}`,
      );
    }
    // A machine takes one client at a time. One that still has room is cheaper in the next round than a new one now.
    if (
      this.#machines.some(
        (machine) =>
          hasRoom(machine) && this.scalerState.pending.some((each) => each.machine === machine.id && each.client),
      )
    )
      return false;

    const asleep = usable.find(({ state }) => can.resume && state === 'suspended');
    if (asleep) return order({ action: 'resume', machine: asleep.id }, 'no running machine has room');
    const ids = [
      ...new Set([...this.#machines.map(({ id }) => id), ...this.scalerState.pending.map(({ machine }) => machine)]),
    ];
    if (!can.create || this.#isBlocked(CREATING) || ids.length >= maxMachines) return false;
    return order(
      {
        action: 'create',
        machine: firstFree((number) => `${fleet}-${number}`, 1, [
          ...ids,
          ...Object.keys(this.scalerState.blockedUntil),
        ]),
      },
      'no machine has room, and none can be resumed',
    );
  }

  #whyNoMachine(): string {
    const barred = Object.keys(this.scalerState.blockedUntil).filter((key) => this.#isBlocked(key));
    const waitMs = Math.min(...barred.map((key) => this.scalerState.blockedUntil[key]! - this.#now));
    const failed = barred.length > 0 ? `what failed is next tried in ${Math.ceil(waitMs / 1000)} s, and ` : '';
    const { can, loadBuffer } = this.#policy;
    const [nearest] = this.#machines
      .filter(
        ({ id, state, cores, load }) =>
          can.start && state === 'running' && !this.#isBlocked(id) && cores !== undefined && load !== undefined,
      )
      .map(({ id, cores, load }) => ({ id, cores: cores!, load: load!, spare: cores! - load! }))
      .sort((a, b) => b.spare - a.spare);
    const noRoom = `${failed}no ${failed && 'other '}machine has room, and none can be resumed or created`;
    if (!nearest) return noRoom;
    const { id, cores, load, spare } = nearest;
    return `${noRoom}: ${id} has ${formatCount(cores, 'core')} and a load of ${load.toFixed(1)}, and scale.load_buffer wants more than ${loadBuffer} to spare. To start one there anyway, add --set scale.load_buffer=${Math.min(-1, Math.floor(spare) - 1)}`;
  }

  /** Counts the running and starting clients of a role. A client with two roles counts for each. */
  #countClients(role: ClientRole): number {
    return (
      this.#clients.filter(({ roles, draining }) => !draining && roles.includes(role)).length +
      (this.#policy.roles.includes(role) ? this.scalerState.pending.length : 0)
    );
  }

  get #ownCount(): number {
    return (
      this.#machines.flatMap((machine) => this.#clientsOn(machine)).filter(({ draining }) => !draining).length +
      this.scalerState.pending.length
    );
  }

  #clientsOn(machine: Machine): Client[] {
    return this.#clients.filter(({ name }) => runsOn(name, machine));
  }

  #isBlocked(key: string): boolean {
    return Object.hasOwn(this.scalerState.blockedUntil, key) && this.scalerState.blockedUntil[key]! > this.#now;
  }

  #describe(role: ClientRole, wanted: PerRole): string {
    const cause =
      wanted[role] > 0 && wanted[role] === this.#policy.min[role]
        ? 'as the minimum'
        : `for ${formatCount(this.#hosts[role], 'host')} with work`;
    return `${formatCount(wanted[role], role)} wanted ${cause}, and ${this.#countClients(role)} running or starting`;
  }
}

function firstFree(nameOf: (number: number) => string, first: number, taken: readonly string[]): string {
  for (let number = first; ; number++) if (!taken.includes(nameOf(number))) return nameOf(number);
}
