import { existsSync } from 'node:fs';
import { dataDirAt, readToken } from '../config/data-dir.ts';
import { UsageError } from '../config/errors.ts';
import { configOf, readChoices } from '../config/load.ts';
import { withoutLogin } from '../config/secrets.ts';
import { databaseUrlOf } from '../frontier/locate.ts';
import { type CoordinatorApi, ERROR_CODES, RpcError } from '../protocol/api.ts';
import type { Invocation } from './flags.ts';
import { Progress } from './progress.ts';

/** With `--server`, or with a server in the configuration and no crawl in the folder. */
export async function isRemote({ sources, dir: path }: Invocation): Promise<boolean> {
  if (sources.flags.some(({ name }) => name === 'client.server')) return true;
  const [dir, given] = [dataDirAt(path), await readChoices(sources)];
  return 'client.server' in given && !databaseUrlOf(dir, given) && !existsSync(dir.database);
}

export function tokenFor({ dir }: Invocation): string {
  const token = readToken(dataDirAt(dir), process.env);
  if (token) return token;
  throw new UsageError(
    'the coordinator needs a token. Set DCRAWL_TOKEN, or name the folder that holds the file "token" with --dir.',
  );
}

/** Calls a coordinator, and says plainly what went wrong. */
export async function withCoordinator<T>(invocation: Invocation, use: (api: CoordinatorApi) => Promise<T>): Promise<T> {
  const [{ Coordinators }, { describeTrouble }] = await Promise.all([
    import('../client/coordinators.ts'),
    import('../client/remote-peers.ts'),
  ]);
  const coordinators = new Coordinators(
    configOf(await readChoices(invocation.sources)).client,
    tokenFor(invocation),
    new Progress(),
  );
  try {
    return await use(coordinators.api);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    if (!(error instanceof RpcError)) throw new Error(describeTrouble(coordinators.current, error), { cause: error });
    if (error.code === ERROR_CODES.invalidParams) throw new UsageError(error.message);
    const what = error.code === ERROR_CODES.unauthorized ? 'refused the token' : `said: ${error.message}`;
    throw new Error(`the coordinator at ${withoutLogin(coordinators.current.href)} ${what}`, { cause: error });
  } finally {
    coordinators.close();
  }
}
