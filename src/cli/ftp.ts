import { once } from 'node:events';
import { resolve } from 'node:path';
import { createFolder, dataDirAt, ensureToken } from '../config/data-dir.ts';
import { configOf, readChoices } from '../config/load.ts';
import { timedLog } from '../config/log.ts';
import { storePassword } from '../config/secrets.ts';
import { startFtpServer } from '../store/ftp-server.ts';
import { EXIT, serviceExit, stopSignal } from './exit.ts';
import type { Invocation } from './flags.ts';

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const { ftp } = configOf(await readChoices(invocation.sources));
  const token = ensureToken(dir, process.env);
  if (invocation.options.printLogins) {
    for (const user of ['operator', 'client'] as const) process.stdout.write(`${user}:${storePassword(token, user)}\n`);
    return EXIT.ok;
  }

  const root = resolve(ftp.directory ?? dir.pages);
  createFolder(root);
  const log = timedLog((line) => process.stderr.write(line));
  const server = await startFtpServer(ftp, root, token, log);
  const stop = stopSignal();
  log.info(`listening on ${server.url}; archives go to ${root}`);
  await once(stop, 'abort');
  await server.close();
  // ftp-srv leaves timers of up to 30 s behind.
  process.exit(serviceExit(stop));
}
