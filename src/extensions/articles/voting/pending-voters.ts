import { LRUCache } from 'lru-cache';
import { ExtensionNote } from '../../../frontier/db/notes.ts';
import type { HostRow } from '../../../frontier/db/rows.ts';
import type { ClientRole } from '../../../protocol/messages/roles.ts';

/** The accounts whose votes a host's next URLs need, by role. */
export type PendingVoters = Record<ClientRole, Set<string>> | 'anyone';

export interface AccountBackoff {
  account: string;
  ms: number;
  /** The account is not given the host before this time. It is 0 if the whole host waits. */
  until: number;
}

/** The long waits that single accounts say a host has asked of them. */
export const ACCOUNT_BACKOFFS = new ExtensionNote<HostRow, AccountBackoff[]>('rests');

const FRESH_MS = 3000;

/**
 * Caches each host's pending voters for a moment, as every waiting client asks about every host. It also tracks the
 * accounts that time out.
 */
export class PendingVoterCache {
  now = 0;
  readonly #timeoutMs: number;
  readonly #known = new LRUCache<number, { pending: PendingVoters; at: number; leasedAt: number }>({ max: 10_000 });
  /** Since when each account has owed a vote, by host and then by account. */
  readonly #owedSince = new LRUCache<number, Map<string, number>>({ max: 10_000 });

  readonly #backoffs = new LRUCache<number, AccountBackoff[]>({ max: 10_000 });

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
  }

  async of(host: HostRow, read: () => Promise<PendingVoters>): Promise<PendingVoters> {
    const { id, leasedAt } = host;
    this.noteBackoffs(host);
    const known = this.#known.get(id);
    if (known?.leasedAt === leasedAt && this.now - known.at < FRESH_MS) return known.pending;
    const pending = await read();
    this.#known.set(id, { pending, at: this.now, leasedAt });
    const before = this.#owedSince.get(id) ?? new Map<string, number>();
    const owed = pending === 'anyone' ? [] : [...pending.crawler, ...pending.scraper];
    const accounts = [...owed, ...[...before.keys()].filter((account) => this.hasTimedOut(account, id))];
    const sinceOf = (account: string): number =>
      this.now - (before.get(account) ?? -Infinity) < 2 * this.#timeoutMs ? before.get(account)! : this.now;
    this.#owedSince.set(id, new Map(accounts.map((account) => [account, sinceOf(account)])));
    return pending;
  }

  /**
   * Tells whether an account has owed a vote on a host for too long. It is then skipped on that host for one more
   * timeout.
   */
  hasTimedOut(account: string, hostId: number): boolean {
    const waitedMs = this.now - (this.#owedSince.peek(hostId)?.get(account) ?? this.now);
    return waitedMs > this.#timeoutMs && waitedMs < 2 * this.#timeoutMs;
  }

  noteBackoffs(host: HostRow): void {
    this.#backoffs.set(host.id, ACCOUNT_BACKOFFS.get(host));
  }

  isBackingOff(account: string, hostId: number): boolean {
    return (
      this.#backoffs.peek(hostId)?.some((backoff) => backoff.account === account && backoff.until > this.now) ?? false
    );
  }

  noteVote(account: string, hostId: number): void {
    this.#owedSince.peek(hostId)?.delete(account);
    this.#known.delete(hostId);
  }

  forgetAll(): void {
    this.#known.clear();
  }
}
