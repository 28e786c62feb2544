import pLimit from 'p-limit';
import type pg from 'pg';
import { withoutLogin } from '../../../auth/secrets.ts';
import { describeError, errorCode } from '../../../runtime/errors.ts';
import { NamedLocks } from '../../../runtime/named-locks.ts';
import { type AccessMode, checkFormat, type Database, type Tables } from '../database.ts';
import { NeedsExclusive, type SqlConnection } from '../sql.ts';
import type { Counts } from '../tables/counters.ts';
import type { PostgresSession } from './connect.ts';
import { LOCK_CLASS, lockKey, PostgresConnection } from './connection.ts';
import { CoordinatorConnection } from './coordinator-connection.ts';
import { POSTGRES_MIGRATIONS } from './migrations.ts';
import { QueryPipeline } from './query-pipeline.ts';
import { SessionPool } from './session-pool.ts';
import { postgresTables } from './tables.ts';

export interface Postgres extends Database {
  /** Runs an exclusive transaction in plain SQL. */
  execute<T>(work: (sql: SqlConnection) => Promise<T>): Promise<T>;
}

type Kind = 'read' | 'parallel' | 'exclusive';
type Work<T> = (sql: PostgresConnection, counts: Counts | undefined, session: PostgresSession) => Promise<T>;

/** The most transactions of each kind that one process has under way. */
const CONCURRENCY: Record<Kind, number> = { read: 3, parallel: 8, exclusive: 1 };
const WRITE_LOCK = `${LOCK_CLASS}, 1`;
const BEGIN: Record<Kind, string> = {
  read: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY',
  parallel: `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock_shared(${WRITE_LOCK})`,
  exclusive: `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${WRITE_LOCK})`,
};
// They hold for one transaction, which a pooler allows. A coordinator that freezes inside a transaction is disconnected, or
// it would stop the others. Every statement has an index made for it, and the planner is kept from plans that suit only the
// empty tables it first sees.
const SETTINGS = Object.entries({
  search_path: 'dcrawl',
  'dcrawl.format': POSTGRES_MIGRATIONS.length,
  idle_in_transaction_session_timeout: '10s',
  jit: 'off',
  enable_seqscan: 'off',
  enable_bitmapscan: 'off',
  enable_hashjoin: 'off',
  enable_mergejoin: 'off',
}).map(([name, value]) => `set_config('${name}', '${value}', true)`);
const STATE = `SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS now,
  current_setting('transaction_read_only') = 'on' AS "isReadOnly", ${SETTINGS.join(' || ')} AS settings`;
const READ_ONLY_TRANSACTION = '25006';
const DEADLOCK = '40P01';
/** A migration may have to rebuild a large index. */
const MIGRATION_TIMEOUT_MS = 24 * 3600 * 1000;

/** Opens the database, and migrates it unless it is only read. Transactions use the database's clock. */
export async function openPostgres(url: string, mode: AccessMode, now?: () => number): Promise<Postgres> {
  const pool = new SessionPool(url, { keepsStandbys: mode === 'read' });
  const limits = {
    read: pLimit(CONCURRENCY.read),
    parallel: pLimit(CONCURRENCY.parallel),
    exclusive: pLimit(CONCURRENCY.exclusive),
  };
  const running = new Set<Promise<unknown>>();
  // A transaction that waits here for another of this process holds no session meanwhile.
  const localLocks = new NamedLocks();
  let connection: CoordinatorConnection | undefined;
  let onMessage: ((text: string) => void) | undefined;
  let isClosed = false;

  async function inTransaction<T>(kind: Kind, locks: readonly string[], work: Work<T>): Promise<T> {
    if (isClosed) throw new Error('the database is closed');
    const session = await pool.take();
    const { client } = session;
    const pipeline = new QueryPipeline(client);
    try {
      const start = [
        BEGIN[kind],
        ...locks.map((name) => `SELECT pg_advisory_xact_lock(${LOCK_CLASS + 1}, ${lockKey(name)})`),
        kind === 'parallel' ? 'SELECT name, value FROM dcrawl.counts' : 'SELECT',
        STATE,
      ];
      const [counts, state] = ((await client.query(start.join('; '))) as unknown as pg.QueryResult[])
        .slice(-2)
        .map(({ rows }) => rows);
      const { now: time, isReadOnly } = state![0] as { now: number; isReadOnly: boolean };
      if (kind !== 'read' && isReadOnly)
        throw Object.assign(new Error('it is read-only, as a standby is'), { code: READ_ONLY_TRANSACTION });
      const sql = new PostgresConnection(pipeline, session.isPooled, now?.() ?? time, kind === 'parallel');
      const result = await work(
        sql,
        sql.isParallel ? Object.fromEntries(counts!.map(({ name, value }) => [name, value])) : undefined,
        session,
      );
      await pipeline.query({ text: [...sql.atCommit, 'COMMIT'].join('; ') });
      pool.release(session, true);
      return result;
    } catch (error) {
      pipeline.flush();
      const isAlive = await client.query('ROLLBACK').then(
        () => true,
        () => false,
      );
      // The library may take a statement for prepared that came after the failed one.
      pool.release(session, isAlive && !pipeline.failure);
      // The URL may lead to a new primary by now, but only for new sessions.
      if (errorCode(error) === READ_ONLY_TRANSACTION) {
        void pool.clear();
        connection?.restart();
      }
      throw errorCode(error) === DEADLOCK && kind === 'parallel' ? new NeedsExclusive() : error;
    }
  }

  function run<T>(kind: Kind, locks: readonly string[], work: Work<T>, prepare?: () => void): Promise<T> {
    const result = localLocks.run(locks, () =>
      limits[kind](() => {
        prepare?.();
        return inTransaction(kind, locks, work);
      }),
    );
    running.add(result);
    return result.finally(() => running.delete(result));
  }
  const onTables =
    <T>(work: (tables: Tables) => Promise<T>): Work<T> =>
    (sql, counts) =>
      work(postgresTables(sql, counts));
  const close = async (): Promise<void> => {
    await Promise.allSettled(running);
    isClosed = true;
    await Promise.all([connection?.close(), pool.clear()]);
  };

  try {
    await run(mode === 'read' ? 'read' : 'exclusive', [], (_sql, _counts, { client }) => upgrade(client, mode));
    if (mode === 'serve' || mode === 'crawl') {
      const own: CoordinatorConnection = new CoordinatorConnection(
        url,
        mode,
        (text) => text.startsWith(own.id) || onMessage?.(text.slice(own.id.length)),
      );
      await (connection = own).open();
    }
  } catch (error) {
    await close();
    throw new Error(`cannot open the database at ${withoutLogin(url)}: ${describeError(error)}`, { cause: error });
  }
  return {
    isShared: true,
    transaction: (work) => run('exclusive', [], onTables(work)),
    parallel: (locks, work, prepare) => run('parallel', locks, onTables(work), prepare),
    read: (work) => run('read', [], onTables(work)),
    execute: (work) => run('exclusive', [], work),
    notify: (text) => connection?.notify(connection.id + text),
    listen: (listener) => {
      onMessage = listener;
    },
    close,
  };
}

async function upgrade(client: pg.Client, mode: AccessMode): Promise<void> {
  const { rows } = await client.query<{ found: string | null }>("SELECT to_regclass('dcrawl.format') AS found");
  const version = rows[0]!.found
    ? (await client.query<{ version: number }>('SELECT version FROM dcrawl.format')).rows[0]!.version
    : 0;
  checkFormat(version, POSTGRES_MIGRATIONS.length, mode);
  if (version === POSTGRES_MIGRATIONS.length || mode === 'read') return;
  if (version === 0)
    await client.query('CREATE SCHEMA IF NOT EXISTS dcrawl; CREATE TABLE format AS SELECT 0 AS version');
  const text = `${POSTGRES_MIGRATIONS.slice(version).join(';')}; UPDATE format SET version = ${POSTGRES_MIGRATIONS.length}`;
  await client.query({ text, query_timeout: MIGRATION_TIMEOUT_MS } as pg.QueryConfig);
}
