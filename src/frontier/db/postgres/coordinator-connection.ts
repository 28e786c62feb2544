import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import pg from 'pg';
import { withTimeout } from '../../../runtime/timeout.ts';
import type { AccessMode } from '../database.ts';
import { connectPostgres, type PostgresSession } from './connect.ts';
import { LOCK_CLASS } from './connection.ts';

const RECONNECT_MS = 1000;
const HEARTBEAT_MS = 2000;
/** A coordinator that has not been heard of for this long has ended. */
const SILENT_MS = 7000;
const TAKEN = 'another dcrawl is using it, and only `dcrawl serve` processes can share one';

/**
 * A connection that lasts as long as its coordinator. It keeps `crawl` and `serve` apart, and carries LISTEN and NOTIFY.
 * Behind a pooler a session's locks and LISTEN do not last, so heartbeats stand in for the first, and polling for the second.
 */
export class CoordinatorConnection {
  readonly id = randomBytes(4).toString('hex');
  readonly #url: string;
  readonly #mode: AccessMode;
  readonly #onMessage: (text: string) => void;
  readonly #sending = pLimit(1);
  #session: PostgresSession | undefined;
  #heartbeat: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(url: string, mode: AccessMode, onMessage: (text: string) => void) {
    this.#url = url;
    this.#mode = mode;
    this.#onMessage = onMessage;
  }

  /** Throws if a `crawl` would share the database. */
  async open(): Promise<void> {
    await this.#connect();
    await this.#beat();
    this.#heartbeat = setInterval(() => this.#send(() => this.#beat()), HEARTBEAT_MS).unref();
    const { client, isPooled } = this.#session!;
    await client.query("DELETE FROM dcrawl.presence WHERE seen_at < now() - interval '1 hour'");
    const sql = `SELECT id, seen_at::text FROM dcrawl.presence WHERE id <> $1 AND 'crawl' IN (mode, $2) AND (is_pooled OR $3)
      AND seen_at > now() - interval '${SILENT_MS} ms'`;
    const readRivals = async (): Promise<string[]> =>
      (await client.query(sql, [this.id, this.#mode, isPooled])).rows.map((row) => JSON.stringify(row));
    // One that was killed a moment ago falls silent, and one that lives beats again.
    const before = await readRivals();
    for (let rivals = before; rivals.length > 0; rivals = await readRivals()) {
      if (rivals.some((each) => !before.includes(each))) throw new Error(TAKEN);
      await sleep(250);
    }
  }

  /** Sends a notification. If it is lost, a waiting client only finds its work a second later. */
  notify(text: string): void {
    if (!this.#session?.isPooled)
      this.#send(async () => this.#session?.client.query("SELECT pg_notify('dcrawl', $1)", [text]));
  }

  /** Ends the connection, which is then made anew. */
  restart(): void {
    this.#session?.client.end().catch(() => {});
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#heartbeat);
    this.#sending.clearQueue();
    const client = this.#session?.client;
    await withTimeout(
      this.#sending(() => client?.query('DELETE FROM dcrawl.presence WHERE id = $1', [this.id])).catch(() => {}),
      1000,
    );
    await client?.end();
  }

  async #connect(): Promise<void> {
    const session = await connectPostgres(this.#url);
    const { client, isPooled } = session;
    try {
      // The timeout allows for the session of a process that was killed a moment ago. Notifications need not survive a crash.
      if (!isPooled) {
        await client.query("SET lock_timeout = '1s'; SET synchronous_commit = off; LISTEN dcrawl");
        await client.query(`SELECT pg_advisory_lock${this.#mode === 'serve' ? '_shared' : ''}(${LOCK_CLASS}, 2)`);
      }
    } catch (error) {
      await client.end();
      throw error instanceof pg.DatabaseError && error.code === '55P03' ? new Error(TAKEN) : error;
    }
    this.#session = session;
    client.on('notification', ({ payload = '' }) => this.#onMessage(payload)).once('end', () => this.#reconnect());
    if (this.#isClosed) await client.end();
  }

  #send(query: () => Promise<unknown>): void {
    if (this.#sending.pendingCount < 100) this.#sending(query).catch(() => {});
  }

  async #beat(): Promise<void> {
    const sql = 'INSERT INTO dcrawl.presence VALUES ($1, $2, $3, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()';
    await this.#session?.client.query(sql, [this.id, this.#mode, this.#session.isPooled]);
  }

  #reconnect(): void {
    this.#session = undefined;
    setTimeout(() => this.#isClosed || this.#connect().catch(() => this.#reconnect()), RECONNECT_MS).unref();
  }
}
