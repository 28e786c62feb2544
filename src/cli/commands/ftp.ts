import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { hashSecret, sameSecret, storePassword, type StoreUser, withoutLogin } from '../../auth/secrets.ts';
import { ensureToken } from '../../auth/token.ts';
import { FailoverRpcClient } from '../../client/remote/failover-rpc-client.ts';
import { createFolder, type DataDir, dataDirAt } from '../../config/data-dir.ts';
import { type ConfigOverrides, readOverrides, resolveConfig } from '../../config/load.ts';
import { findAccount } from '../../coordinator/accounts.ts';
import type { Database } from '../../frontier/db/database.ts';
import { findDatabaseUrl, openDatabase } from '../../frontier/db/open.ts';
import { describeError } from '../../runtime/errors.ts';
import { tryLock } from '../../runtime/lock.ts';
import type { Log } from '../../runtime/log.ts';
import { removePartials } from '../../store/folder-store.ts';
import { startFtpServer } from '../../store/ftp/server/server.ts';
import { EXIT, serviceExit, stopSignal } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { serviceLog } from '../service-log.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const overrides = await readOverrides(invocation.sources);
  const { ftp } = resolveConfig(overrides);
  const token = ensureToken(dir, process.env);
  if (invocation.options.printLogins) {
    for (const user of ['operator', 'client'] as const) process.stdout.write(`${user}:${storePassword(token, user)}\n`);
    return EXIT.ok;
  }

  const root = resolve(ftp.directory ?? dir.pages);
  for (const folder of [dir.root, root]) createFolder(folder);
  const unlock = tryLock(dir.ftpLock);
  if (!unlock) throw new Error(`another \`dcrawl ftp\` is using ${dir.root}. Stop it first, or use another --dir.`);
  const log = serviceLog(resolveConfig(overrides).log);
  const stop = stopSignal();
  const stopped = new Promise((done) => stop.addEventListener('abort', done));
  removePartials(root, Date.now()).catch(() => {});
  const isAccount = accountCheck(dir, overrides, token, log);
  const server = await startFtpServer(
    ftp,
    root,
    log,
    async (user, password) => sameSecret(password, storePassword(token, user)) || isAccount(user, hashSecret(password)),
  );
  log.info(`listening on ${server.url}; archives go to ${root}`);
  await stopped;
  await server.close();
  unlock();
  // ftp-srv leaves timers behind.
  process.exit(serviceExit(stop));
}

/**
 * Returns a check for an account's FTP login. It uses the crawl's database if that is at hand, and else asks a
 * coordinator.
 */
function accountCheck(
  dir: DataDir,
  overrides: ConfigOverrides,
  token: string,
  log: Log,
): (user: StoreUser, passwordSha256: string) => Promise<boolean> {
  const databases = new Map<string | undefined, Promise<Database>>();
  let rpc: FailoverRpcClient | undefined;
  return async (user, passwordSha256) => {
    const url = findDatabaseUrl(dir, overrides);
    if (url || existsSync(dir.database)) {
      if (!databases.has(url)) databases.set(url, openDatabase(dir, url, 'read'));
      const database = await databases.get(url)!.catch((error: unknown) => {
        databases.delete(url);
        return Promise.reject(error);
      });
      return Boolean(await findAccount(database, passwordSha256, user));
    }
    const { FailoverRpcClient } = await import('../../client/remote/failover-rpc-client.ts');
    rpc ??= new FailoverRpcClient(resolveConfig(overrides).client, token, log);
    try {
      return (await rpc.api.checkLogin({ user, passwordSha256 })).valid;
    } catch (error) {
      throw new Error(
        `the coordinator at ${withoutLogin(rpc.current.href)} did not say (${describeError(error)}); --server names it`,
        { cause: error },
      );
    }
  };
}
