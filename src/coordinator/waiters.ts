import type { News } from '../frontier/batch.ts';

export interface Waiter {
  /** Resolves on news for this client, at once if some came since the last wait, or else after `ms`. */
  wait(ms: number): Promise<void>;
  close(): void;
}

/** The `getJob` calls that are waiting for work. */
export class Waiters {
  readonly #wakers = new Map<() => void, string>();

  /** Open it before looking for work, so that no news is missed in between. */
  open(client: string, signal?: AbortSignal): Waiter {
    let hasNews = false;
    let resume: (() => void) | undefined;
    const wake = (): void => {
      hasNews = true;
      resume?.();
    };
    this.#wakers.set(wake, client);
    signal?.addEventListener('abort', wake);
    return {
      async wait(ms) {
        let timer: NodeJS.Timeout | undefined;
        // Even with news at hand, the event loop gets a turn: a transaction on SQLite gives it none.
        await new Promise<void>((resolve) =>
          hasNews ? setImmediate(resolve) : (timer = setTimeout((resume = resolve), ms)),
        );
        clearTimeout(timer);
        hasNews = false;
      },
      close: () => {
        this.#wakers.delete(wake);
        signal?.removeEventListener('abort', wake);
      },
    };
  }

  tell({ clients, forAll }: Pick<News, 'clients' | 'forAll'>): void {
    for (const [wake, client] of this.#wakers) if (forAll || clients.has(client)) wake();
  }
}
