import type { LiveClient } from '../../plugins/api.ts';
import type { ClientRow, HostRow } from '../db/rows.ts';
import type { Affinity } from '../ranking/order.ts';
import { ACCOUNTS } from '../records.ts';
import type { HostChooser } from '../scheduler-hooks.ts';
import type { FrontierTransaction } from '../transaction.ts';

/** A host waits this long for a client that it prefers. Then any client that has nothing better may take it. */
export const AFFINITY_WAIT_MS = 15_000;
const MIN_CANDIDATES = 100;
const MAX_CANDIDATES = 2000;

/** Chooses hosts for one client by the `--assignment` rule. It considers only the hosts at the front of the order. */
export class AffinityChooser implements HostChooser {
  readonly #tx: FrontierTransaction;
  readonly #client: ClientRow;
  readonly #active: readonly ClientRow[];
  readonly #preferred: (host: HostRow) => LiveClient[];

  private constructor(
    tx: FrontierTransaction,
    client: ClientRow,
    active: readonly ClientRow[],
    preferred: (host: HostRow) => LiveClient[],
  ) {
    this.#tx = tx;
    this.#client = client;
    this.#active = active;
    this.#preferred = preferred;
  }

  static async of(
    tx: FrontierTransaction,
    affinity: Affinity,
    client: ClientRow,
    active: readonly ClientRow[],
  ): Promise<AffinityChooser> {
    const accounts = new Map((await tx.tables.records.all(ACCOUNTS)).map((account) => [account.name, account]));
    const candidates = active.map((each) => {
      const { tlds = [], location = null } = accounts.get(each.account) ?? {};
      return { ...each, tlds, location };
    });
    return new AffinityChooser(tx, client, active, (host) => affinity(host, candidates, tx.rules.geoIp));
  }

  async readyHosts(room: number, share: number): Promise<HostRow[]> {
    const { tables } = this.#tx;
    const front = await tables.hosts.ready(
      Math.max(MIN_CANDIDATES, Math.min(MAX_CANDIDATES, 2 * room * this.#active.length)),
    );
    const own: HostRow[] = [];
    const free: HostRow[] = [];
    const overdue: HostRow[] = [];
    for (const host of front) {
      const preferred = this.#preferred(host);
      if (this.#isAmong(preferred)) (preferred.length > 1 ? free : own).push(host);
      else if (preferred.length === 0) free.push(host);
      else if (host.readyAt < tables.now - AFFINITY_WAIT_MS) overdue.push(host);
    }
    const chosen = new Set([...own, ...free.slice(0, Math.max(0, share))]);
    return (chosen.size > 0 ? front.filter((host) => chosen.has(host)) : overdue).slice(0, room);
  }

  /**
   * Returns the hosts to hand back: those that prefer another client which has room, and up to `surplus` of those with
   * no preference.
   */
  async misplacedHosts(surplus: number): Promise<HostRow[]> {
    const { tables } = this.#tx;
    const room = new Map<string, number>();
    const misplaced: HostRow[] = [];
    let free = 0;
    for (const host of await tables.hosts.recallable(
      this.#client.id,
      MAX_CANDIDATES,
      tables.now - AFFINITY_WAIT_MS / 3,
    )) {
      const preferred = this.#preferred(host);
      const isOwn = this.#isAmong(preferred);
      if (isOwn || preferred.length === 0) {
        if (
          preferred.length !== 1 &&
          free++ < surplus &&
          (await this.#takeRoom(isOwn ? preferred : this.#active, room))
        )
          misplaced.push(host);
      } else if (await this.#takeRoom(preferred, room)) misplaced.push(host);
    }
    return misplaced;
  }

  async #takeRoom(clients: readonly { id: string }[], room: Map<string, number>): Promise<boolean> {
    for (const { id, maxHosts } of this.#active.filter(
      (each) => each !== this.#client && clients.some((other) => other.id === each.id),
    )) {
      const left = room.get(id) ?? maxHosts - (await this.#tx.tables.hosts.countLeases(id)).held;
      room.set(id, left - 1);
      if (left > 0) return true;
    }
    return false;
  }

  #isAmong(clients: readonly LiveClient[]): boolean {
    return clients.some(({ id }) => id === this.#client.id);
  }
}
