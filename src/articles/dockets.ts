import { LRUCache } from 'lru-cache';
import type { HostRow } from '../frontier/tables.ts';
import type { Role } from '../protocol/duties.ts';

/** The accounts whose word a host's next URLs need. */
export type Docket = Record<Role, Set<string>> | 'anyone';

export interface Rest {
  account: string;
  ms: number;
  /** Until then it is not asked. 0 where the whole host rests. */
  until: number;
}

const FRESH_MS = 3000;

/** Remembers dockets for a moment, as every waiting client asks for each. It also notices who never does their part. */
export class Dockets {
  now = 0;
  readonly #patienceMs: number;
  readonly #known = new LRUCache<number, { docket: Docket; at: number; leasedAt: number }>({ max: 10_000 });
  /** By host, and then by account. */
  readonly #owedSince = new LRUCache<number, Map<string, number>>({ max: 10_000 });

  readonly #rests = new LRUCache<number, Rest[]>({ max: 10_000 });

  constructor(patienceMs: number) {
    this.#patienceMs = patienceMs;
  }

  async of(host: HostRow, read: () => Promise<Docket>): Promise<Docket> {
    const { id, leasedAt } = host;
    this.noteRests(host);
    const known = this.#known.get(id);
    if (known?.leasedAt === leasedAt && this.now - known.at < FRESH_MS) return known.docket;
    const docket = await read();
    this.#known.set(id, { docket, at: this.now, leasedAt });
    const before = this.#owedSince.get(id) ?? new Map<string, number>();
    const owed = docket === 'anyone' ? [] : [...docket.crawler, ...docket.scraper];
    const accounts = [...owed, ...[...before.keys()].filter((account) => this.isShirking(account, id))];
    const sinceOf = (account: string): number =>
      this.now - (before.get(account) ?? -Infinity) < 2 * this.#patienceMs ? before.get(account)! : this.now;
    this.#owedSince.set(id, new Map(accounts.map((account) => [account, sinceOf(account)])));
    return docket;
  }

  /** It loses its seats on the host for as long again as it was waited for. */
  isShirking(account: string, hostId: number): boolean {
    const waitedMs = this.now - (this.#owedSince.peek(hostId)?.get(account) ?? this.now);
    return waitedMs > this.#patienceMs && waitedMs < 2 * this.#patienceMs;
  }

  noteRests({ id, notes }: HostRow): void {
    this.#rests.set(id, notes.rests);
  }

  isResting(account: string, hostId: number): boolean {
    return this.#rests.peek(hostId)?.some((rest) => rest.account === account && rest.until > this.now) ?? false;
  }

  noteVote(account: string, hostId: number): void {
    this.#owedSince.peek(hostId)?.delete(account);
    this.#known.delete(hostId);
  }

  forgetAll(): void {
    this.#known.clear();
  }
}
