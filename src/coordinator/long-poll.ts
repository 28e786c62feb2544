import type { Database } from '../frontier/db/database.ts';
import type { FrontierEvents } from '../frontier/transaction.ts';

export interface LongPoll {
  /**
   * Resolves on news for this client, at once if some came since the last wait, or else after `ms`. News for all
   * counts only where the client has room for another host.
   */
  wait(ms: number, wantsHosts: boolean): Promise<void>;
  close(): void;
}

/** A notification holds at most 8,000 bytes. */
const MAX_NAMED_CLIENTS = 40;

/** The `getJob` calls that are waiting for work, here and at the other coordinators on the database. */
export class LongPolls {
  readonly #wakers = new Map<(isOwn: boolean) => void, string>();
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
    database.listen((text) => this.#wake(new Set(text.split(' ')), text.startsWith('*')));
  }

  /** Open it before looking for work, so that no news is missed in between. */
  open(client: string, signal?: AbortSignal): LongPoll {
    const events = { own: false, general: false };
    let check: (() => void) | undefined;
    const wake = (isOwn: unknown): void => {
      events[isOwn ? 'own' : 'general'] = true;
      check?.();
    };
    this.#wakers.set(wake, client);
    signal?.addEventListener('abort', wake);
    return {
      async wait(ms, wantsHosts) {
        let timer: NodeJS.Timeout | undefined;
        await new Promise<void>((resolve) => {
          timer = setTimeout(resolve, Math.max(0, ms));
          // Even with news at hand, the event loop gets a turn: a transaction on SQLite gives it none.
          check = () => {
            if (events.own || (events.general && wantsHosts)) setImmediate(resolve);
          };
          check();
        });
        clearTimeout(timer);
        check = undefined;
        events.own = events.general = false;
      },
      close: () => {
        this.#wakers.delete(wake);
        signal?.removeEventListener('abort', wake);
      },
    };
  }

  notify({ clients, hasWorkForAll }: Pick<FrontierEvents, 'clients' | 'hasWorkForAll'>): void {
    const elsewhere = this.#wake(clients, hasWorkForAll);
    if (hasWorkForAll || elsewhere.length > 0)
      this.#database.notify([hasWorkForAll ? '*' : '', ...elsewhere.slice(0, MAX_NAMED_CLIENTS)].join(' '));
  }

  /** Returns the clients that are not waiting here. */
  #wake(clients: ReadonlySet<string>, hasWorkForAll: boolean): string[] {
    const absent = new Set(clients);
    for (const [wake, client] of this.#wakers) {
      if (hasWorkForAll || clients.has(client)) wake(clients.has(client));
      absent.delete(client);
    }
    return [...absent];
  }
}
