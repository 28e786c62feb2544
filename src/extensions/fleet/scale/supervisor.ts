import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientOrder, Machine, Provider } from '../../../plugins/api.ts';
import type { FleetApi } from '../../../protocol/api.ts';
import type { Demand, Scaling } from '../../../protocol/messages/fleet.ts';
import { describeError } from '../../../runtime/errors.ts';
import type { Log } from '../../../runtime/log.ts';
import { afterFailure, decide } from './decide.ts';
import { type Decision, INITIAL_STATE, type Policy, type ScalerState } from './types.ts';

export interface SupervisorOptions {
  api: FleetApi;
  provider: Provider;
  policy: Policy;
  orderFor(name: string): ClientOrder;
  /** Describes why the coordinator cannot be reached, or throws if waiting will not help. */
  describe(error: unknown): string;
  isOutsideWindow(): boolean;
  intervalMs: number;
  isDryRun: boolean;
  log: Log;
}

/** Runs the scaling loop: observe, decide, act. When it stops, the clients go on. */
export class Supervisor {
  readonly #options: SupervisorOptions;
  #scalerState: ScalerState = INITIAL_STATE;
  /** The messages of the last round, which are not logged again. */
  #loggedBefore = new Set<string>();
  #loggedNow = new Set<string>();
  /** The stops that are under way, by client. One may take minutes, and the rounds go on meanwhile. */
  readonly #stops = new Map<string, Promise<void>>();

  constructor(options: SupervisorOptions) {
    this.#options = options;
  }

  async run(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      await this.#round();
      this.#loggedBefore = this.#loggedNow;
      this.#loggedNow = new Set();
      await sleep(this.#options.intervalMs, undefined, { signal: stop }).catch(() => {});
    }
    await Promise.all(this.#stops.values());
  }

  async #round(): Promise<void> {
    const { api, provider, policy, isDryRun, log } = this.#options;
    // Taken first, as a stop may end between here and the answers.
    const stopping = [...this.#stops.keys()];
    let machines: Machine[];
    try {
      machines = checked(await provider.machines());
    } catch (error) {
      const trouble = `cannot list the machines (${describeError(error)}); changing nothing`;
      if (this.#isNew(trouble)) log.warn(trouble);
      return;
    }
    // The coordinator is asked last, as its answer is the one that goes stale.
    const demand: Demand | undefined = await api.getDemand().catch((error: unknown) => {
      const trouble = this.#options.describe(error);
      if (this.#isNew(trouble)) log.warn(trouble);
      return undefined;
    });
    const isOutsideWindow = this.#options.isOutsideWindow();
    if (isOutsideWindow && this.#isNew('off duty')) log.info("outside the clients' window, no client is wanted");
    const { decisions, scalerState } = decide(
      { now: performance.now(), demand, machines, stopping, isOutsideWindow },
      this.#scalerState,
      policy,
    );
    this.#scalerState = isDryRun ? { ...scalerState, pending: [] } : scalerState;

    const fresh = decisions.filter(
      // The figures in a reason change all the time, so they are ignored in finding repeats.
      (decision) =>
        !(isDryRun || decision.action === 'hold') ||
        this.#isNew(`${describeAction(decision)} ${decision.reason.replace(/[\d.,]+|s\b/g, '')}`),
    );
    for (const decision of fresh)
      log.info(`${isDryRun ? 'would ' : ''}${describeAction(decision)}: ${decision.reason}`);
    if (isDryRun || !demand) return;
    await this.#note(fresh.map((decision) => ({ action: describeAction(decision), reason: decision.reason })));
    for (const decision of fresh.filter(({ action }) => action === 'stop'))
      this.#stops.set(
        decision.client!,
        this.#act(decision).finally(() => this.#stops.delete(decision.client!)),
      );
    await Promise.all(fresh.filter(({ action }) => action !== 'stop').map((decision) => this.#act(decision)));
  }

  async #act(decision: Decision): Promise<void> {
    const { policy, log } = this.#options;
    try {
      await this.#carryOut(decision);
    } catch (error) {
      this.#scalerState = afterFailure(this.#scalerState, decision, performance.now(), policy);
      log.warn(`could not ${describeAction(decision)} (${describeError(error)})`);
      await this.#note([{ action: `could not ${describeAction(decision)}`, reason: describeError(error) }]);
    }
  }

  /** Sends decisions to the coordinator, for the dashboard. */
  async #note(notes: Scaling['decisions']): Promise<void> {
    const short = notes.map(({ action, reason }) => ({ action: action.slice(0, 200), reason: reason.slice(0, 1000) }));
    if (short.length > 0) await this.#options.api.noteScaling({ decisions: short.slice(-1000) }).catch(() => {});
  }

  async #carryOut({ action, machine = '', client = '' }: Decision): Promise<unknown> {
    const { api, provider, orderFor } = this.#options;
    switch (action) {
      case 'start':
        return provider.startClient!(machine, orderFor(client));
      case 'stop':
        return provider.stopClient!(machine, client);
      case 'create':
        return provider.create!(machine, orderFor(`${machine}.0`));
      case 'resume':
        return provider.resume!(machine);
      case 'suspend':
        return provider.suspend!(machine);
      case 'drain':
      case 'undrain':
        return api.drain({ name: client, draining: action === 'drain' });
      default:
        return undefined;
    }
  }

  #isNew(text: string): boolean {
    this.#loggedNow.add(text);
    return !this.#loggedBefore.has(text);
  }
}

function describeAction({ action, machine, client }: Decision): string {
  if (action === 'hold') return 'hold';
  return `${action === 'give-up' ? 'give up on' : action} ${client ? `the client ${client}` : `the machine ${machine}`}`;
}

function checked(machines: Machine[]): Machine[] {
  const wrong = machines.find(({ id }) => typeof id !== 'string' || !/^[\w.-]{1,80}$/.test(id));
  if (wrong) throw new Error(`"${wrong.id}" cannot be a machine's id`);
  return machines;
}
