import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Coordinators } from '../client/coordinators.ts';
import { createFolder, type DataDir, dataDirAt, ensureToken } from '../config/data-dir.ts';
import { causeOf } from '../config/errors.ts';
import { type Choices, configOf, readChoices } from '../config/load.ts';
import { tryLock } from '../config/lock.ts';
import type { Log } from '../config/log.ts';
import { hashSecret, sameSecret, storePassword, type StoreUser, withoutLogin } from '../config/secrets.ts';
import { accountWith } from '../coordinator/accounts.ts';
import { databaseUrlOf, openDatabase } from '../frontier/locate.ts';
import type { Database } from '../frontier/tables.ts';
import { removePartials } from '../store/folder-store.ts';
import { startFtpServer } from '../store/ftp-server.ts';
import { EXIT, serviceExit, serviceLog, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const choices = await readChoices(invocation.sources);
  const { ftp } = configOf(choices);
  const token = ensureToken(dir, process.env);
  if (invocation.options.printLogins) {
    for (const user of ['operator', 'client'] as const) process.stdout.write(`${user}:${storePassword(token, user)}\n`);
    return EXIT.ok;
  }

  const root = resolve(ftp.directory ?? dir.pages);
  for (const folder of [dir.root, root]) createFolder(folder);
  const unlock = tryLock(dir.ftpLock);
  if (!unlock) throw new Error(`another \`dcrawl ftp\` is using ${dir.root}. Stop it first, or use another --dir.`);
  const log = serviceLog(configOf(choices).log.format);
  const stop = stopSignal();
  const stopped = new Promise((done) => stop.addEventListener('abort', done));
  removePartials(root, Date.now()).catch(() => {});
  const isAccount = accountCheck(dir, choices, token, log);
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

/** Looks an account's login up in the crawl's database if that is at hand, and else asks a coordinator. */
function accountCheck(
  dir: DataDir,
  choices: Choices,
  token: string,
  log: Log,
): (user: StoreUser, passwordSha256: string) => Promise<boolean> {
  const databases = new Map<string | undefined, Promise<Database>>();
  let coordinators: Coordinators | undefined;
  return async (user, passwordSha256) => {
    const url = databaseUrlOf(dir, choices);
    if (url || existsSync(dir.database)) {
      if (!databases.has(url)) databases.set(url, openDatabase(dir, url, 'read'));
      const database = await databases
        .get(url)!
        .catch((error: unknown) => (databases.delete(url), Promise.reject(error)));
      return Boolean(await accountWith(database, passwordSha256, user));
    }
    const { Coordinators } = await import('../client/coordinators.ts');
    coordinators ??= new Coordinators(configOf(choices).client, token, log);
    try {
      return (await coordinators.api.checkLogin({ user, passwordSha256 })).valid;
    } catch (error) {
      throw new Error(
        `the coordinator at ${withoutLogin(coordinators.current.href)} did not say (${causeOf(error)}); --server names it`,
        { cause: error },
      );
    }
  };
}
