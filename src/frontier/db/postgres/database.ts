import { randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import pLimit from 'p-limit';
import pg from 'pg';
import { withoutLogin } from '../../../auth/secrets.ts';
import { describeError, errorCode } from '../../../runtime/errors.ts';
import { type AccessMode, checkFormat, type Database, type Tables } from '../database.ts';
import type { SqlConnection } from '../sql.ts';
import { PostgresConnection } from './connection.ts';
import { CoordinatorConnection } from './coordinator-connection.ts';
import { POSTGRES_MIGRATIONS } from './migrations.ts';
import { postgresTables } from './tables.ts';

export interface Postgres extends Database {
  /** Runs a write transaction in plain SQL. */
  execute<T>(work: (sql: SqlConnection) => Promise<T>): Promise<T>;
}

/** The advisory lock that each write transaction holds. */
const WRITE_LOCK = '1684238956, 1';
const BEGIN_WRITE = `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${WRITE_LOCK})`;
const BEGIN_READ = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY';
const STATE = `SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS now,
  current_setting('transaction_read_only') = 'on' AS "isReadOnly"`;
const READ_ONLY_TRANSACTION = '25006';
// A coordinator that freezes inside a transaction is disconnected, or it would stop all the others. Every statement has
// an index made for it, and the planner is kept from plans that suit only the empty tables it first sees.
const SETTINGS = `SET search_path = dcrawl; SET idle_in_transaction_session_timeout = '10s'; SET jit = off;
  SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off`;
/**
 * Opens the database, and migrates it unless it is only read. Writers run one at a time, as on SQLite, and use the
 * database's clock.
 */
export async function openPostgres(url: string, mode: AccessMode, now?: () => number): Promise<Postgres> {
  const options = optionsFor(url);
  const pool = new pg.Pool({ ...options, max: 4 }).on('error', () => {});
  /** The value of `failovers` when each connection was first used. */
  const prepared = new WeakMap<pg.PoolClient, number>();
  let failovers = 0;
  const oneAtATime = pLimit(1);
  const self = randomBytes(4).toString('hex');
  let connection: CoordinatorConnection | undefined;
  let onMessage: ((text: string) => void) | undefined;

  /** Takes a connection from the pool, and closes those that lead to a former primary. */
  async function checkOut(): Promise<pg.PoolClient> {
    for (;;) {
      const client = await pool.connect();
      if ((prepared.get(client) ?? failovers) === failovers) return client;
      client.release(true);
    }
  }

  async function inTransaction<T>(
    isWrite: boolean,
    work: (client: pg.PoolClient, now: number) => Promise<T>,
  ): Promise<T> {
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
      if (errorCode(error) === READ_ONLY_TRANSACTION) {
        failovers++;
        connection?.restart();
      }
      throw error;
    }
  }
  const write: Run = (work) => oneAtATime(() => inTransaction(true, work));
  const read: Run = (work) => inTransaction(false, work);
  const onTables =
    (run: Run) =>
    <T>(work: (tables: Tables) => Promise<T>): Promise<T> =>
      run((client, time) => work(postgresTables(new PostgresConnection(client, time))));
  const close = async (): Promise<void> => {
    await oneAtATime(() => Promise.all([connection?.close(), pool.end()]));
  };

  try {
    await (mode === 'read'
      ? read(async (client) => checkFormat(await readFormatVersion(client), POSTGRES_MIGRATIONS.length, mode))
      : write(upgrade));
    if (mode === 'serve' || mode === 'crawl') {
      connection = new CoordinatorConnection(
        options,
        mode,
        (text) => text.startsWith(self) || onMessage?.(text.slice(self.length)),
      );
      await connection.connect();
    }
  } catch (error) {
    await close();
    throw new Error(`cannot open the database at ${withoutLogin(url)}: ${describeError(error)}`, { cause: error });
  }
  return {
    isShared: true,
    transaction: onTables(write),
    read: onTables(read),
    execute: (work) => write((client, time) => work(new PostgresConnection(client, time))),
    notify: (text) => connection?.notify(self + text),
    listen: (listener) => {
      onMessage = listener;
    },
    close,
  };
}

type Run = <T>(work: (client: pg.PoolClient, now: number) => Promise<T>) => Promise<T>;

function optionsFor(url: string): pg.ClientConfig {
  // Default to the system's user name, as psql does. The library reads only $USER, which services often lack.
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

async function readFormatVersion(client: pg.PoolClient): Promise<number> {
  const { rows } = await client.query<{ found: string | null }>("SELECT to_regclass('dcrawl.format') AS found");
  return rows[0]!.found
    ? (await client.query<{ version: number }>('SELECT version FROM dcrawl.format')).rows[0]!.version
    : 0;
}

async function upgrade(client: pg.PoolClient): Promise<void> {
  const version = await readFormatVersion(client);
  checkFormat(version, POSTGRES_MIGRATIONS.length, 'serve');
  if (version === POSTGRES_MIGRATIONS.length) return;
  if (version === 0)
    await client.query('CREATE SCHEMA IF NOT EXISTS dcrawl; CREATE TABLE format AS SELECT 0 AS version');
  await client.query(
    `${POSTGRES_MIGRATIONS.slice(version).join(';')}; UPDATE format SET version = ${POSTGRES_MIGRATIONS.length}`,
  );
}
