// Lets `status` and `ctl` call a coordinator on another machine.
import { existsSync } from 'node:fs';
import { withoutLogin } from '../auth/secrets.ts';
import { readToken } from '../auth/token.ts';
import { dataDirAt } from '../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../config/load.ts';
import { findDatabaseUrl } from '../frontier/db/open.ts';
import { type CoordinatorApi, ERROR_CODES, RpcError } from '../protocol/api.ts';
import { UsageError } from '../runtime/errors.ts';
import type { Invocation } from './invocation.ts';
import { Progress } from './progress.ts';

/**
 * Tells whether to call a coordinator: with `--server`, or with a server in the configuration and no crawl in the
 * folder.
 */
export async function isRemote({ sources, dir: path }: Invocation): Promise<boolean> {
  if (sources.flags.some(({ name }) => name === 'client.server')) return true;
  const dir = dataDirAt(path);
  const given = await readOverrides(sources);
  return 'client.server' in given && !findDatabaseUrl(dir, given) && !existsSync(dir.database);
}

export function tokenFor({ dir }: Invocation): string {
  const token = readToken(dataDirAt(dir), process.env);
  if (token) return token;
  throw new UsageError(
    'the coordinator needs a token. Set DCRAWL_TOKEN, or name the folder that holds the file "token" with --dir.',
  );
}

/** Runs `use` against a remote coordinator, and turns its errors into clear messages. */
export async function withCoordinator<T>(invocation: Invocation, use: (api: CoordinatorApi) => Promise<T>): Promise<T> {
  const [{ FailoverRpcClient }, { describeRpcError }] = await Promise.all([
    import('../client/remote/failover-rpc-client.ts'),
    import('../client/remote/remote-backends.ts'),
  ]);
  const rpc = new FailoverRpcClient(
    resolveConfig(await readOverrides(invocation.sources)).client,
    tokenFor(invocation),
    new Progress(),
  );
  try {
    return await use(rpc.api);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if (!(error instanceof RpcError)) throw new Error(describeRpcError(rpc.current, error), { cause: error });
    if (error.code === ERROR_CODES.invalidParams) throw new UsageError(error.message);
    const what = error.code === ERROR_CODES.unauthorized ? 'refused the token' : `said: ${error.message}`;
    throw new Error(`the coordinator at ${withoutLogin(rpc.current.href)} ${what}`, { cause: error });
  } finally {
    rpc.close();
  }
}
