// Bounds the memory that one account's calls take at once. No account waits for another's calls.
import pLimit, { type LimitFunction } from 'p-limit';

/** A call of this length is a report of some size. Parsed, it takes several times the memory of its text. */
const MEDIUM_LENGTH = 64 * 1024;
/** That is enough to keep the database's transactions busy. */
const MEDIUM_AT_ONCE = 10;

export class CallLimits {
  readonly #accounts = new Map<string, { medium: LimitFunction; large: LimitFunction }>();

  /** Resolves when a large body may be read. Large calls take turns, and each keeps its turn until `answered`. */
  admitLarge(account: string, answered: Promise<unknown>): Promise<void> {
    return new Promise((resolve) => {
      void this.#limitsOf(account).large(() => {
        resolve();
        return answered;
      });
    });
  }

  /** Runs a call when its turn has come. Short ones, such as those that renew leases, never wait. */
  run<T>(account: string, text: string, answer: () => Promise<T>): Promise<T> {
    return text.length < MEDIUM_LENGTH ? answer() : this.#limitsOf(account).medium(answer);
  }

  #limitsOf(account: string): { medium: LimitFunction; large: LimitFunction } {
    if (!this.#accounts.has(account)) this.#accounts.set(account, { medium: pLimit(MEDIUM_AT_ONCE), large: pLimit(1) });
    return this.#accounts.get(account)!;
  }
}
