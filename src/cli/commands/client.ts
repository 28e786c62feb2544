import { once } from 'node:events';
import { withoutLogin } from '../../auth/secrets.ts';
import { ensureToken } from '../../auth/token.ts';
import {
  alreadyRunning,
  forgetClient,
  inspectClient,
  lastLaunch,
  type Launch,
  startDaemon,
  stopDaemon,
} from '../../client/daemon.ts';
import { createFolder, type DataDir, dataDirAt } from '../../config/data-dir.ts';
import { readOverrides, resolveConfig } from '../../config/load.ts';
import { printable } from '../../runtime/format.ts';
import { EXIT } from '../exit.ts';
import type { Invocation } from '../invocation.ts';
import { ownCommand } from '../own-command.ts';
import { withRememberedServer } from '../remembered-server.ts';

/** The time allowed beyond `client.stop_time`, for requests under way and for packing the last archives. */
const STOP_MARGIN_MS = 30_000;

export async function run(invocation: Invocation): Promise<number> {
  const dir = dataDirAt(invocation.dir);
  const { command } = invocation;
  if (command === 'daemon') {
    const [launch] = (await once(process, 'message')) as [Launch];
    return (await import('./client-run.ts')).runDaemon(dir, launch);
  }
  if (command === 'service')
    return (await import('./client-run.ts')).runForeground(
      dir,
      (await import('./client-service.ts')).installedLaunch(dir),
    );
  if (command === 'key') return printKey(dir);
  if (command === 'uninstall') return (await import('./client-service.ts')).uninstall(dir, invocation);
  const overrides = await readOverrides(invocation.sources);
  if (command === 'status') return status(dir);
  if (command === 'stop') return stop(dir, Boolean(invocation.options.force));
  if (command === 'install')
    return (await import('./client-service.ts')).install(dir, withRememberedServer(dir, overrides), invocation);

  const earlier = command === 'restart' ? lastLaunch(dir) : undefined;
  createFolder(dir.root);
  const launch: Launch = {
    choices: withRememberedServer(dir, { ...earlier?.choices, ...overrides }),
    token: earlier && !process.env.DCRAWL_TOKEN ? earlier.token : ensureToken(dir, process.env),
    untilDone: Boolean(invocation.options.exitWhenDone ?? earlier?.untilDone),
  };
  if (command === 'foreground') return (await import('./client-run.ts')).runForeground(dir, launch);
  if (command === 'restart') await stop(dir);
  return start(dir, launch);
}

async function start(dir: DataDir, launch: Launch): Promise<number> {
  const before = inspectClient(dir);
  if (before.isRunning) throw alreadyRunning(dir);
  if (before.pid) say(`Replacing a stale pid file (pid ${before.pid}).`);
  const {
    child: { pid },
    note,
  } = await startDaemon(dir, [...ownCommand(), 'client', 'daemon', '--dir', dir.root], launch);
  say(`Client started (pid ${pid}). Its log is ${dir.clientLog}`);
  if (note) say(`dcrawl: ${note} The client will wait for it.`);
  return EXIT.ok;
}

async function stop(dir: DataDir, mayKill = false): Promise<number> {
  const { isRunning, pid } = inspectClient(dir);
  if (!isRunning) {
    if (pid) forgetClient(dir);
    say(`No client is running in ${dir.root}${pid ? `; removed a stale pid file (pid ${pid})` : ''}.`);
    return EXIT.ok;
  }
  if (!pid) throw new Error(`a client is running in ${dir.root}, but its pid file is gone. End it with SIGTERM.`);
  const { stopTime } = resolveConfig(lastLaunch(dir)?.choices ?? {}).client;
  const slow = setTimeout(
    () =>
      say(
        `The client is storing its pages. If the store or the coordinator is unreachable, it tries for ${stopTime} s.`,
      ),
    2000,
  );
  const hasStopped = await stopDaemon(dir, pid, 'SIGTERM', stopTime * 1000 + STOP_MARGIN_MS).finally(() =>
    clearTimeout(slow),
  );
  if (!hasStopped) {
    if (!mayKill || !(await stopDaemon(dir, pid, 'SIGKILL', STOP_MARGIN_MS)))
      throw new Error(`the client (pid ${pid}) is still stopping; see ${dir.clientLog}`);
    forgetClient(dir);
    say('It did not end in time, and was killed. What it had not stored will be fetched again.');
  }
  say(`Client stopped (pid ${pid}).`);
  return EXIT.ok;
}

function status(dir: DataDir): number {
  const { isRunning, pid } = inspectClient(dir);
  const { server } = resolveConfig(lastLaunch(dir)?.choices ?? {}).client;
  const stale = pid ? ` (stale pid file: pid ${pid})` : '';
  process.stdout.write(
    isRunning
      ? `running (pid ${pid ?? 'unknown'}) for ${server.map(withoutLogin).join(', ')}\n`
      : `not running${stale}\n`,
  );
  return isRunning ? EXIT.ok : EXIT.failed;
}

async function printKey(dir: DataDir): Promise<number> {
  const [{ votePublicKey: publicKeyOf }, { ensureSigningKey }] = await Promise.all([
    import('../../extensions/articles/article.ts'),
    import('../../extensions/articles/voting/sign-vote.ts'),
  ]);
  createFolder(dir.root);
  process.stdout.write(`${publicKeyOf(ensureSigningKey(dir.clientKey))}\n`);
  return EXIT.ok;
}

function say(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}
