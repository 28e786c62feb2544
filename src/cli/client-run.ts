import { Client } from '../client/client.ts';
import { Coordinators, isPassing } from '../client/coordinators.ts';
import { boundedWriter, claimClient, type Launch, type StartResult } from '../client/daemon.ts';
import { withPluginStore } from '../client/plugin-peers.ts';
import { describeTrouble, remotePeers } from '../client/remote-peers.ts';
import type { DataDir } from '../config/data-dir.ts';
import { causeOf, UsageError } from '../config/errors.ts';
import { configOf } from '../config/load.ts';
import { formatCount, type Log, timedLog } from '../config/log.ts';
import { withoutLogin } from '../config/secrets.ts';
import { Plugins } from '../plugins/plugins.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import { serviceExit, serviceLog, stopSignal } from './exit.ts';
import { tuneEngine } from './engine.ts';
import { lazyWitness } from './witness.ts';
import { startWorkers } from './workers.ts';

const PROGRESS_MS = 30_000;
const FIRST_CONTACT_MS = 3000;

export function runForeground(dir: DataDir, launch: Launch): Promise<number> {
  return runClient(dir, launch, serviceLog(configOf(launch.choices).log.format), () => {});
}

export async function runDaemon(dir: DataDir, launch: Launch): Promise<number> {
  const config = configOf(launch.choices);
  const log = timedLog(config.log.format, boundedWriter(dir.clientLog, config.client.logSize));
  const tell = (result: StartResult): void => void (process.connected && process.send?.(result, () => {}));
  try {
    return await runClient(dir, launch, log, (note) => tell({ note }));
  } catch (error) {
    tell({ error: causeOf(error), isUsage: error instanceof UsageError });
    throw error;
  }
}

async function runClient(dir: DataDir, launch: Launch, log: Log, onStarted: (note?: string) => void): Promise<number> {
  const all = configOf(launch.choices);
  const config = all.client;
  const stop = stopSignal(() => log.info('stopping: storing what is fetched and handing back the rest'));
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
      await peers.api.isAlive({}, AbortSignal.timeout(FIRST_CONTACT_MS));
      onStarted();
    } catch (error) {
      if (!isPassing(error)) throw error;
      onStarted(describeTrouble(coordinators.current, error));
    }
    log.info(`working for ${withoutLogin(coordinators.current.href)} with ${formatCount(workers.size, 'thread')}`);
    let logged = 0;
    progress = setInterval(
      () => client.pages > logged && log.info(`${formatCount((logged = client.pages), 'page')} fetched`),
      PROGRESS_MS,
    );
    await client.run(stop);
    log.info(`${stop.aborted ? 'stopped' : 'the crawl is finished'}; ${formatCount(client.pages, 'page')} fetched`);
    return serviceExit(stop);
  } catch (error) {
    if (!(error instanceof RpcError)) throw error;
    const coordinator = `the coordinator at ${withoutLogin(coordinators.current.href)}`;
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
