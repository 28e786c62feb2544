import pLimit from 'p-limit';
import pg from 'pg';
import type { AccessMode } from '../database.ts';

/** The advisory lock that each coordinator holds while it lives: shared for `serve`, and exclusive for `crawl`. */
const COORDINATOR_LOCK = '1684238956, 2';
const RECONNECT_MS = 1000;

/**
 * A connection that lasts as long as its coordinator. It holds the lock that keeps `crawl` and `serve` apart, and
 * carries LISTEN and NOTIFY.
 */
export class CoordinatorConnection {
  readonly #options: pg.ClientConfig;
  readonly #mode: AccessMode;
  readonly #onMessage: (text: string) => void;
  readonly #sending = pLimit(1);
  #client: pg.Client | undefined;
  #isClosed = false;

  constructor(options: pg.ClientConfig, mode: AccessMode, onMessage: (text: string) => void) {
    this.#options = options;
    this.#mode = mode;
    this.#onMessage = onMessage;
  }

  async connect(): Promise<void> {
    const client = new pg.Client(this.#options).on('error', () => {});
    try {
      await client.connect();
      // The timeout allows for the session of a process that was killed a moment ago. Notifications need not survive a
      // crash.
      await client.query("SET lock_timeout = '1s'; SET synchronous_commit = off; LISTEN dcrawl");
      await client.query(`SELECT pg_advisory_lock${this.#mode === 'serve' ? '_shared' : ''}(${COORDINATOR_LOCK})`);
    } catch (error) {
      await client.end();
      const isTaken = error instanceof pg.DatabaseError && error.code === '55P03';
      throw isTaken ? new Error('another dcrawl is using it, and only `dcrawl serve` processes can share one') : error;
    }
    this.#client = client
      .on('notification', ({ payload = '' }) => this.#onMessage(payload))
      .once('end', () => this.#reconnect());
    if (this.#isClosed) await client.end();
  }

  /** Sends a notification. If it is lost, a waiting client only finds its work a second later. */
  notify(text: string): void {
    if (this.#sending.pendingCount < 100)
      this.#sending(() => this.#client?.query("SELECT pg_notify('dcrawl', $1)", [text])).catch(() => {});
  }

  /** Ends the connection, which is then made anew. */
  restart(): void {
    this.#client?.end().catch(() => {});
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#client?.end();
  }

  #reconnect(): void {
    this.#client = undefined;
    setTimeout(() => this.#isClosed || this.connect().catch(() => this.#reconnect()), RECONNECT_MS).unref();
  }
}
