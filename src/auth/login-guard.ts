import { LRUCache } from 'lru-cache';
import { hashSecret } from './secrets.ts';

export const LOGIN_PAUSE_SECONDS = 60;
const MAX_FAILURES = 10;

export class TooManyFailures extends Error {
  constructor() {
    super(`Too many failed logins; wait ${LOGIN_PAUSE_SECONDS} s`);
  }
}

/**
 * Allows each address ten failed logins a minute. After that it gets no answer to a guess, right or wrong. A secret
 * that has worked from there still does, so one bad client cannot shut out the others behind its router.
 */
export class LoginGuard {
  readonly #failures = counterByAddress(LOGIN_PAUSE_SECONDS * 1000);
  /** Logins that could not be checked are no failures. They are limited to ten a second, as some may be guesses. */
  readonly #undecided = counterByAddress(1000);
  readonly #proven = new LRUCache<string, true>({ max: 100_000 });

  /**
   * Runs one login check, and counts its failure. `check` returns a falsy value for a wrong secret, and throws if it
   * cannot tell.
   */
  async attempt<T>(address: string, secret: string, check: () => Promise<T>): Promise<T> {
    const key = `${address} ${hashSecret(secret)}`;
    const refuseIfSpent = (): void => {
      if (this.#proven.has(key)) return;
      if ((this.#failures.get(address) ?? 0) >= MAX_FAILURES) throw new TooManyFailures();
      if ((this.#undecided.get(address) ?? 0) >= MAX_FAILURES) throw new Error('logins cannot be checked now');
    };
    refuseIfSpent();
    const result = await check().catch((error: unknown) => {
      increment(this.#undecided, address);
      throw error;
    });
    // Check the limit again, so that guesses sent in parallel cannot pass it.
    refuseIfSpent();
    if (result) this.#proven.set(key, true);
    else {
      this.#proven.delete(key);
      increment(this.#failures, address);
    }
    return result;
  }
}

function counterByAddress(ttl: number): LRUCache<string, number> {
  return new LRUCache({ max: 100_000, ttl, noUpdateTTL: true });
}

function increment(counter: LRUCache<string, number>, address: string): void {
  counter.set(address, (counter.get(address) ?? 0) + 1);
}
