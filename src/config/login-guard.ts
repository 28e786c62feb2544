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
  readonly #failures = new LRUCache<string, number>({
    max: 100_000,
    ttl: LOGIN_PAUSE_SECONDS * 1000,
    noUpdateTTL: true,
  });
  readonly #proven = new LRUCache<string, true>({ max: 100_000 });

  /** `check` gives something false for a wrong secret, and throws where it cannot tell. */
  async attempt<T>(address: string, secret: string, check: () => Promise<T>): Promise<T> {
    const key = `${address} ${hashSecret(secret)}`;
    const refuseIfSpent = (): void => {
      if ((this.#failures.get(address) ?? 0) >= MAX_FAILURES && !this.#proven.has(key)) throw new TooManyFailures();
    };
    refuseIfSpent();
    const fail = (): void => void this.#failures.set(address, (this.#failures.get(address) ?? 0) + 1);
    const result = await check().catch((error: unknown) => {
      if (!this.#proven.has(key)) fail();
      throw error;
    });
    // Guesses that were sent together are judged one after another.
    refuseIfSpent();
    if (result) this.#proven.set(key, true);
    else {
      this.#proven.delete(key);
      fail();
    }
    return result;
  }
}
