import type { LiveClient } from '../plugins/parts.ts';
import type { Batch } from './batch.ts';
import { readRecords } from './records.ts';
import type { Matcher } from './referee.ts';
import type { Affinity } from './strategies/strategy.ts';
import type { ClientRow, HostRow } from './tables.ts';

/** A host waits this long for a client that it prefers. Then any client that has nothing better may take it. */
export const PATIENCE_MS = 15_000;
const [MIN_LOOKED_AT, MAX_LOOKED_AT] = [100, 2000];

/** Applies an affinity for one client. It looks only at the front of the hosts' index. */
export class Matching implements Matcher {
  readonly #batch: Batch;
  readonly #client: ClientRow;
  readonly #active: readonly ClientRow[];
  readonly #preferred: (host: HostRow) => LiveClient[];

  private constructor(
    batch: Batch,
    client: ClientRow,
    active: readonly ClientRow[],
    preferred: (host: HostRow) => LiveClient[],
  ) {
    this.#batch = batch;
    this.#client = client;
    this.#active = active;
    this.#preferred = preferred;
  }

  static async of(
    batch: Batch,
    affinity: Affinity,
    client: ClientRow,
    active: readonly ClientRow[],
  ): Promise<Matching> {
    const accounts = new Map((await readRecords(batch.tables, 'account')).map((account) => [account.name, account]));
    const candidates = active.map((each) => {
      const { tlds = [], location = null } = accounts.get(each.account) ?? {};
      return { ...each, tlds, location };
    });
    return new Matching(batch, client, active, (host) => affinity(host, candidates, batch.rules.atlas));
  }

  async readyHosts(room: number, share: number): Promise<HostRow[]> {
    const { tables } = this.#batch;
    const front = await tables.readyHosts(
      Math.max(MIN_LOOKED_AT, Math.min(MAX_LOOKED_AT, 2 * room * this.#active.length)),
    );
    const [own, free, overdue]: [HostRow[], HostRow[], HostRow[]] = [[], [], []];
    for (const host of front) {
      const preferred = this.#preferred(host);
      if (this.#isAmong(preferred)) (preferred.length > 1 ? free : own).push(host);
      else if (preferred.length === 0) free.push(host);
      else if (host.readyAt < tables.now - PATIENCE_MS) overdue.push(host);
    }
    const chosen = new Set([...own, ...free.slice(0, Math.max(0, share))]);
    return (chosen.size > 0 ? front.filter((host) => chosen.has(host)) : overdue).slice(0, room);
  }

  /** The hosts to hand back: those that prefer another client which has room, and a `surplus` of those that are free. */
  async misplacedHosts(surplus: number): Promise<HostRow[]> {
    const { tables } = this.#batch;
    const room = new Map<string, number>();
    const misplaced: HostRow[] = [];
    let free = 0;
    for (const host of await tables.hostsOf(this.#client.id, {
      recallable: MAX_LOOKED_AT,
      leasedBefore: tables.now - PATIENCE_MS / 3,
    })) {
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
      const left = room.get(id) ?? maxHosts - (await this.#batch.tables.holdings(id)).held;
      room.set(id, left - 1);
      if (left > 0) return true;
    }
    return false;
  }

  #isAmong(clients: readonly LiveClient[]): boolean {
    return clients.some(({ id }) => id === this.#client.id);
  }
}
