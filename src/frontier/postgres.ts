import { randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import pLimit from 'p-limit';
import pg from 'pg';
import { causeOf, codeOf } from '../config/errors.ts';
import { withoutLogin } from '../config/secrets.ts';
import { MIGRATIONS } from './postgres-schema.ts';
import { type Query, queryOn } from './postgres-sql.ts';
import { PostgresTables } from './postgres-tables.ts';
import { checkFormat, type Database, type Role, type Tables } from './tables.ts';

export interface Postgres extends Database {
  /** A transaction in plain SQL. */
  execute<T>(work: (query: Query) => Promise<T>): Promise<T>;
}

/** Advisory locks. Each writing transaction holds the first, and each coordinator the second while it lives. */
const [WRITE_LOCK, PRESENCE_LOCK] = ['1684238956, 1', '1684238956, 2'];
const BEGIN_WRITE = `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${WRITE_LOCK})`;
const BEGIN_READ = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY';
const STATE = `SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS now,
  current_setting('transaction_read_only') = 'on' AS "isReadOnly"`;
const READ_ONLY_TRANSACTION = '25006';
// A coordinator that freezes inside a transaction is thrown out, or it would stop all the others. Every statement
// has an index made for it, and the planner is kept from plans that suit only the empty tables it first sees.
const SETTINGS = `SET search_path = dcrawl; SET idle_in_transaction_session_timeout = '10s'; SET jit = off;
  SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off`;
const RECONNECT_MS = 1000;

/** Writers take turns, as on SQLite, so the scheduling needs no second form. Their clock is the database's. */
export async function openPostgres(url: string, role: Role, now?: () => number): Promise<Postgres> {
  const options = optionsFor(url);
  const pool = new pg.Pool({ ...options, max: 4 }).on('error', () => {});
  /** The value of `failovers` when each connection was first used. */
  const prepared = new WeakMap<pg.PoolClient, number>();
  let failovers = 0;
  const alone = pLimit(1);
  const self = randomBytes(4).toString('hex');
  let presence: Presence | undefined;
  let onNews: ((text: string) => void) | undefined;

  /** Takes a connection from the pool, and closes those that lead to a former primary. */
  async function checkOut(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await pool.connect();
      if ((prepared.get(client) ?? failovers) === failovers) return client;
      client.release(true);
    }
  }

  async function within<T>(isWrite: boolean, work: (client: pg.PoolClient, now: number) => Promise<T>): Promise<T> {
    const client = await checkOut();
    try {
      if (!prepared.has(client)) await client.on('error', () => {}).query(SETTINGS);
      if (!prepared.has(client)) prepared.set(client, failovers);
      const results = (await client.query(
        `${isWrite ? BEGIN_WRITE : BEGIN_READ}; ${STATE}`,
      )) as unknown as pg.QueryResult[];
      const state = results.at(-1)!.rows[0] as { now: number; isReadOnly: boolean };
      if (isWrite && state.isReadOnly)
        throw Object.assign(new Error('it is read-only, as a standby is'), { code: READ_ONLY_TRANSACTION });
      const result = await work(client, now?.() ?? state.now);
      await client.query('COMMIT');
      client.release();
      return result;
    } catch (error) {
      const isAlive = await client.query('ROLLBACK').then(
        () => true,
        () => false,
      );
      client.release(!isAlive);
      // The address may lead to a new primary by now, but only for new connections.
      if (codeOf(error) === READ_ONLY_TRANSACTION) {
        failovers++;
        presence?.restart();
      }
      throw error;
    }
  }
  const write: Run = (work) => alone(() => within(true, work));
  const read: Run = (work) => within(false, work);
  const onTables =
    (run: Run) =>
    <T>(work: (tables: Tables) => Promise<T>): Promise<T> =>
      run((client, time) => work(new PostgresTables(queryOn(client), time)));
  const close = async (): Promise<void> => {
    await alone(() => Promise.all([presence?.close(), pool.end()]));
  };

  try {
    await (role === 'read'
      ? read(async (client) => checkFormat(await formatOf(client), MIGRATIONS.length, role))
      : write(upgrade));
    if (role === 'serve' || role === 'crawl') {
      presence = new Presence(options, role, (text) => text.startsWith(self) || onNews?.(text.slice(self.length)));
      await presence.connect();
    }
  } catch (error) {
    await close();
    throw new Error(`cannot open the database at ${withoutLogin(url)}: ${causeOf(error)}`, { cause: error });
  }
  return {
    isShared: true,
    transaction: onTables(write),
    read: onTables(read),
    execute: (work) => write((client) => work(queryOn(client))),
    tell: (text) => presence?.tell(self + text),
    listen: (listener) => void (onNews = listener),
    close,
  };
}

type Run = <T>(work: (client: pg.PoolClient, now: number) => Promise<T>) => Promise<T>;

function optionsFor(url: string): pg.ClientConfig {
  // Like psql. The library looks only at $USER, which services often lack.
  pg.defaults.user ||= userInfo().username;
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  return {
    connectionString: url,
    types,
    application_name: 'dcrawl',
    keepAlive: true,
    connectionTimeoutMillis: 10_000,
    query_timeout: 120_000,
  };
}

async function formatOf(client: pg.PoolClient): Promise<number> {
  const { rows } = await client.query<{ found: string | null }>("SELECT to_regclass('dcrawl.format') AS found");
  return rows[0]!.found
    ? (await client.query<{ version: number }>('SELECT version FROM dcrawl.format')).rows[0]!.version
    : 0;
}

async function upgrade(client: pg.PoolClient): Promise<void> {
  const version = await formatOf(client);
  checkFormat(version, MIGRATIONS.length, 'serve');
  if (version === MIGRATIONS.length) return;
  if (version === 0)
    await client.query('CREATE SCHEMA IF NOT EXISTS dcrawl; CREATE TABLE format AS SELECT 0 AS version');
  await client.query(`${MIGRATIONS.slice(version).join(';')}; UPDATE format SET version = ${MIGRATIONS.length}`);
}

/** A connection that lasts as long as its coordinator. It keeps `crawl` and `serve` apart, and carries their news. */
class Presence {
  readonly #options: pg.ClientConfig;
  readonly #role: Role;
  readonly #onNews: (text: string) => void;
  readonly #sending = pLimit(1);
  #client: pg.Client | undefined;
  #isClosed = false;

  constructor(options: pg.ClientConfig, role: Role, onNews: (text: string) => void) {
    this.#options = options;
    this.#role = role;
    this.#onNews = onNews;
  }

  async connect(): Promise<void> {
    const client = new pg.Client(this.#options).on('error', () => {});
    try {
      await client.connect();
      // The wait is for the session of a process that was killed a moment ago. News need not survive a crash.
      await client.query("SET lock_timeout = '1s'; SET synchronous_commit = off; LISTEN dcrawl");
      await client.query(`SELECT pg_advisory_lock${this.#role === 'serve' ? '_shared' : ''}(${PRESENCE_LOCK})`);
    } catch (error) {
      await client.end();
      const isTaken = error instanceof pg.DatabaseError && error.code === '55P03';
      throw isTaken ? new Error('another dcrawl is using it, and only `dcrawl serve` processes can share one') : error;
    }
    this.#client = client
      .on('notification', ({ payload = '' }) => this.#onNews(payload))
      .once('end', () => this.#reconnect());
    if (this.#isClosed) await client.end();
  }

  /** News that is lost only makes a waiting client look again a second later. */
  tell(text: string): void {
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
