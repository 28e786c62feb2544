import type { Database } from '../frontier/db/database.ts';
import type { FrontierEvents } from '../frontier/transaction.ts';

export interface LongPoll {
  /**
   * Resolves when there may be work for this client, or else after `ms`. A notification since the last wait counts. One
   * for all clients counts only if `wantsHosts`.
   */
  wait(ms: number, wantsHosts: boolean): Promise<void>;
  close(): void;
}

/** A notification holds at most 8,000 bytes. */
const MAX_NAMED_CLIENTS = 40;
/** The news of this long go out in one notification. */
const GATHER_MS = 100;

/** Wakes the `getJob` calls that are waiting for work, here and at the other coordinators on the database. */
export class LongPolls {
  readonly #wakers = new Map<(isOwn: boolean) => void, string>();
  readonly #database: Database;
  /** The clients of which the other coordinators are yet to be told, and `*` for all. */
  readonly #unsent = new Set<string>();

  constructor(database: Database) {
    this.#database = database;
    database.listen((text) => this.#wake(new Set(text.split(' ')), text.startsWith('*')));
  }

  /** Registers a call. Do this before looking for work, so that no notification is missed in between. */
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
          // Always yield to the event loop, as a transaction on SQLite never does.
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
    if (!this.#database.isShared || (!hasWorkForAll && elsewhere.length === 0)) return;
    if (this.#unsent.size === 0) setTimeout(() => this.#tellOthers(), GATHER_MS).unref();
    for (const name of hasWorkForAll ? ['*', ...elsewhere] : elsewhere) this.#unsent.add(name);
  }

  #tellOthers(): void {
    const isForAll = this.#unsent.delete('*');
    this.#database.notify([isForAll ? '*' : '', ...[...this.#unsent].slice(0, MAX_NAMED_CLIENTS)].join(' '));
    this.#unsent.clear();
  }

  /** Wakes the calls of these clients. Returns the clients that have no call waiting here. */
  #wake(clients: ReadonlySet<string>, hasWorkForAll: boolean): string[] {
    const absent = new Set(clients);
    for (const [wake, client] of this.#wakers) {
      if (hasWorkForAll || clients.has(client)) wake(clients.has(client));
      absent.delete(client);
    }
    return [...absent];
  }
}
