// Connects as `psql` would with the same URL: to each of its servers in turn, with libpq's meanings of `sslmode`.
import { existsSync, readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import pg from 'pg';
import { parsePostgresUrl } from '../../../config/postgres-url.ts';
import { describeError, errorCode } from '../../../runtime/errors.ts';

export interface PostgresSession {
  client: pg.Client;
  /** It leads to a pooler such as PgBouncer, so nothing may be relied on to outlast a transaction. */
  isPooled: boolean;
  /** Its server took no writes when it was opened. */
  isStandby: boolean;
}

const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];
const DEFAULT_PORT = 5432;
const QUERY_TIMEOUT_MS = 120_000;
const STATE = `SELECT pg_backend_pid() AS pid, current_setting('transaction_read_only') = 'on' AS "isReadOnly"`;

/** Returns a session on the first server that takes writes, or else on the first that answers. One that `isPipelined` sends a statement before the last is answered. */
export async function connectPostgres(url: string, isPipelined = false): Promise<PostgresSession> {
  const { servers, parameters } = parsePostgresUrl(url, process.env)!;
  let standby: PostgresSession | undefined;
  let failure: unknown;
  for (const { host, port = DEFAULT_PORT } of servers) {
    const place = host ?? SOCKET_FOLDERS.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`)) ?? 'localhost';
    let client: pg.Client | undefined;
    try {
      client = await connectTo(place, port, parameters, isPipelined);
      const { pid, isReadOnly } = (await client.query<{ pid: number; isReadOnly: boolean }>(STATE)).rows[0]!;
      // A pooler makes up the process id that it announces.
      const isPooled = pid !== (client as unknown as { processID: number }).processID;
      const session = { client, isPooled, isStandby: isReadOnly };
      if (isReadOnly && !standby) standby = session;
      else void (isReadOnly ? client : standby?.client)?.end().catch(() => {});
      if (!isReadOnly) return session;
    } catch (error) {
      void client?.end().catch(() => {});
      failure ??= error;
    }
  }
  if (standby) return standby;
  throw failure;
}

async function connectTo(
  host: string,
  port: number,
  parameters: Record<string, string>,
  isPipelined: boolean,
): Promise<pg.Client> {
  const { user, password, dbname, options, application_name = 'dcrawl', connect_timeout } = parameters;
  // The library reads only $USER, which services often lack.
  pg.defaults.user ||= userInfo().username;
  const types = new pg.TypeOverrides();
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const common = {
    host,
    port,
    user,
    password,
    database: dbname,
    options,
    application_name,
    types,
    keepAlive: true,
    pipeline: isPipelined,
    connectionTimeoutMillis: 1000 * (Number(connect_timeout) || 10),
    query_timeout: QUERY_TIMEOUT_MS,
  };
  let failure: unknown;
  for (const ssl of host.startsWith('/') ? [false] : tlsChoices(parameters)) {
    const client = new pg.Client({ ...common, ssl }).on('error', () => {});
    try {
      await client.connect();
      return client;
    } catch (error) {
      void client.end().catch(() => {});
      if (/^E(?:CONNREFUSED|NOTFOUND|HOSTUNREACH)/.test(errorCode(error)) || /timeout/.test(describeError(error)))
        throw error;
      if (!failure || /does not support SSL/.test(describeError(failure))) failure = error;
    }
  }
  throw failure;
}

/** Returns the ways to try, in order. */
function tlsChoices({
  ssl,
  sslmode,
  sslrootcert,
  sslcert,
  sslkey,
  sslpassword,
}: Record<string, string>): (ConnectionOptions | false)[] {
  const mode = sslmode ?? (/^(?:true|1)$/.test(ssl ?? '') || sslrootcert === 'system' ? 'verify-full' : 'prefer');
  if (mode === 'disable') return [false];
  const read = (given: string | undefined, usual: string): Buffer | undefined => {
    const file = given ?? join(homedir(), '.postgresql', usual);
    return given || existsSync(file) ? readFileSync(file) : undefined;
  };
  const ca = sslrootcert === 'system' ? undefined : read(sslrootcert, 'root.crt');
  const tls: ConnectionOptions = {
    ca,
    cert: read(sslcert, 'postgresql.crt'),
    key: read(sslkey, 'postgresql.key'),
    passphrase: sslpassword,
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && ca !== undefined),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  return mode === 'allow' ? [false, tls] : mode === 'prefer' ? [tls, false] : [tls];
}
