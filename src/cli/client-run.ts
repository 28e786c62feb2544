import { isSea } from 'node:sea';
import { Client } from '../client/client.ts';
import { Coordinators, isPassing } from '../client/coordinators.ts';
import { boundedWriter, claimClient, type Launch, type StartResult } from '../client/daemon.ts';
import { withPluginStore } from '../client/plugin-peers.ts';
import { describeTrouble, remotePeers } from '../client/remote-peers.ts';
import type { DataDir } from '../config/data-dir.ts';
import { causeOf, UsageError } from '../config/errors.ts';
import { configOf } from '../config/load.ts';
import { formatCount, type Log, timedLog } from '../config/log.ts';
import { VERSION } from '../config/schema.ts';
import { withoutLogin } from '../config/secrets.ts';
import type { Updater } from '../fleet/updater.ts';
import { Plugins } from '../plugins/plugins.ts';
import { ERROR_CODES, MIN_PROTOCOL_VERSION, PROTOCOL_VERSION, RpcError } from '../protocol/api.ts';
import { serviceExit, serviceLog, stopSignal, UPDATE_STAGED } from './exit.ts';
import { tuneEngine } from './engine.ts';
import { lazyWitness } from './witness.ts';
import { startWorkers } from './workers.ts';

const PROGRESS_MS = 30_000;
const FIRST_CONTACT_MS = 3000;

export function runForeground(dir: DataDir, launch: Launch): Promise<number> {
  return runAndUpdate(dir, launch, true, serviceLog(configOf(launch.choices).log.format), () => {});
}

export async function runDaemon(dir: DataDir, launch: Launch): Promise<number> {
  const config = configOf(launch.choices);
  const log = launch.isAttached
    ? serviceLog(config.log.format)
    : timedLog(config.log.format, boundedWriter(dir.clientLog, config.client.logSize));
  const tell = (result: StartResult): void => void (process.connected && process.send?.(result, () => {}));
  try {
    return await runAndUpdate(dir, launch, false, log, (note) => tell({ note }));
  } catch (error) {
    tell({ error: causeOf(error), isUsage: error instanceof UsageError });
    throw error;
  }
}

async function runAndUpdate(
  dir: DataDir,
  launch: Launch,
  isForeground: boolean,
  log: Log,
  onStarted: (note?: string) => void,
): Promise<number> {
  const stop = stopSignal(() => log.info('stopping: storing what is fetched and handing back the rest'));
  const code = await runClient(dir, launch, stop, log, onStarted);
  if (code !== UPDATE_STAGED || launch.isAttached) return code;
  return (await import('./client-succession.ts')).succeed(dir, launch, isForeground, stop, log);
}

async function runClient(
  dir: DataDir,
  launch: Launch,
  stop: AbortSignal,
  log: Log,
  onStarted: (note?: string) => void,
): Promise<number> {
  const all = configOf(launch.choices);
  const config = all.client;
  if (config.updateKey && !isSea())
    throw new UsageError('--update-key works only in the single binary; update this installation with npm');
  const coordinators = new Coordinators(config, launch.token, log);
  const release = claimClient(dir, launch);
  tuneEngine();
  const workers = startWorkers(all);
  const plugins = new Plugins(all.plugins);
  let progress: NodeJS.Timeout | undefined;
  try {
    const peers = await withPluginStore(remotePeers(coordinators, log), plugins, log);
    await workers.started;
    const client = new Client({
      config,
      peers,
      workers,
      spool: dir.clientSpool,
      log,
      untilDone: launch.untilDone,
      outlastsErrors: true,
      witness: lazyWitness(dir),
      fetchers: await plugins.start('fetcher'),
    });
    try {
      // One that updates itself may start while it is too old.
      const about = config.updateKey ? undefined : { version: VERSION, protocol: PROTOCOL_VERSION };
      const { protocol, version } = await peers.api.isAlive({ about }, AbortSignal.timeout(FIRST_CONTACT_MS));
      if (protocol < MIN_PROTOCOL_VERSION)
        throw new RpcError(
          ERROR_CODES.invalidRequest,
          `it is version ${version} and speaks protocol ${protocol}, which is too old for this client. Upgrade it.`,
        );
      onStarted();
    } catch (error) {
      if (!isPassing(error)) throw error;
      onStarted(describeTrouble(coordinators.current, error));
    }
    log.info(
      `working for ${withoutLogin(coordinators.current.href)} with ${formatCount(workers.size, 'thread')}, as version ${VERSION}`,
    );
    let logged = 0;
    progress = setInterval(
      () => client.pages > logged && log.info(`${formatCount((logged = client.pages), 'page')} fetched`),
      PROGRESS_MS,
    );
    const { Binary, Updater } = config.updateKey ? await import('../fleet/updater.ts') : {};
    const updater =
      Updater &&
      new Updater({
        binary: new Binary!(dir),
        coordinators,
        publicKey: config.updateKey!,
        throttle: client.throttle,
        log,
      });
    if ((await workUntilUpdate(client, updater, config.updateInterval * 1000, stop)) && !stop.aborted)
      return UPDATE_STAGED;
    log.info(`${stop.aborted ? 'stopped' : 'the crawl is finished'}; ${formatCount(client.pages, 'page')} fetched`);
    return serviceExit(stop);
  } catch (error) {
    if (!(error instanceof RpcError)) throw error;
    const coordinator = `the coordinator at ${withoutLogin(coordinators.current.href)}`;
    if (error.code === ERROR_CODES.clientTooOld)
      throw new Error(`this client is too old for ${coordinator}: ${error.message}. Upgrade dcrawl here.`, {
        cause: error,
      });
    if (error.code !== ERROR_CODES.unauthorized)
      throw new Error(`cannot work with ${coordinator}: ${error.message}`, { cause: error });
    throw new Error(
      `${coordinator} refused the token. Set DCRAWL_TOKEN to the token of an account that is not revoked or banned, or to the contents of the file "token" in its --dir.`,
      { cause: error },
    );
  } finally {
    clearInterval(progress);
    coordinators.close();
    await Promise.all([workers.close(log), plugins.stop(log)]);
    release();
  }
}

/** True where it has drained because a release is staged. */
async function workUntilUpdate(
  client: Client,
  updater: Updater | undefined,
  intervalMs: number,
  stop: AbortSignal,
): Promise<boolean> {
  if (!updater) return (await client.run(stop), false);
  const over = new AbortController();
  const signal = AbortSignal.any([stop, over.signal]);
  const watching = updater.watch(intervalMs, signal).finally(() => over.abort());
  try {
    await client.run(signal);
  } catch (error) {
    over.abort();
    // One that is too old may be about to be new enough.
    const isTooOld = error instanceof RpcError && error.code === ERROR_CODES.clientTooOld;
    if ((await watching) || (isTooOld && (await updater.look(stop)))) return true;
    throw error;
  }
  over.abort();
  return watching;
}
