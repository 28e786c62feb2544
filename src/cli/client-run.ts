import { Client } from '../client/client.ts';
import { boundedWriter, claimClient, type Launch, type StartResult } from '../client/daemon.ts';
import { describeAbsence, remotePeers } from '../client/remote-peers.ts';
import type { DataDir } from '../config/data-dir.ts';
import { causeOf, UsageError } from '../config/errors.ts';
import { configOf } from '../config/load.ts';
import { formatCount, type Log, timedLog } from '../config/log.ts';
import { withoutLogin } from '../config/secrets.ts';
import { ERROR_CODES, RpcError } from '../protocol/api.ts';
import { connectRpc } from '../protocol/rpc-client.ts';
import { serviceExit, stopSignal } from './exit.ts';
import { startWorkers } from './workers.ts';

const PROGRESS_MS = 30_000;
const FIRST_CONTACT_MS = 3000;

export function runForeground(dir: DataDir, launch: Launch): Promise<number> {
  return runClient(
    dir,
    launch,
    timedLog((line) => process.stderr.write(line)),
    () => {},
  );
}

export async function runDaemon(dir: DataDir, launch: Launch): Promise<number> {
  const log = timedLog(boundedWriter(dir.clientLog, configOf(launch.choices).client.logSize));
  const tell = (result: StartResult): void => void (process.connected && process.send?.(result, () => {}));
  try {
    return await runClient(dir, launch, log, (note) => tell({ note }));
  } catch (error) {
    tell({ error: causeOf(error), isUsage: error instanceof UsageError });
    throw error;
  }
}

async function runClient(dir: DataDir, launch: Launch, log: Log, onStarted: (note?: string) => void): Promise<number> {
  const config = configOf(launch.choices).client;
  const stop = stopSignal(() => log.info('stopping: storing what is fetched and handing back the rest'));
  const release = claimClient(dir, launch);
  const workers = startWorkers(config.threads);
  const api = connectRpc(config.server, launch.token);
  let progress: NodeJS.Timeout | undefined;
  try {
    const peers = remotePeers(api, config, log);
    const client = new Client({
      config,
      peers,
      workers,
      spool: dir.clientSpool,
      log,
      untilDone: launch.untilDone,
      outlastsErrors: true,
    });
    try {
      await api.isAlive({}, AbortSignal.timeout(FIRST_CONTACT_MS));
      onStarted();
    } catch (error) {
      if (error instanceof RpcError) throw error;
      onStarted(describeAbsence(config.server, error));
    }
    log.info(`working for ${withoutLogin(config.server)} with ${formatCount(workers.size, 'thread')}`);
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
    const coordinator = `the coordinator at ${withoutLogin(config.server)}`;
    if (error.code !== ERROR_CODES.unauthorized)
      throw new Error(`cannot work with ${coordinator}: ${error.message}`, { cause: error });
    throw new Error(
      `${coordinator} refused the token. Set DCRAWL_TOKEN to the contents of the file "token" in its --dir.`,
      { cause: error },
    );
  } finally {
    clearInterval(progress);
    await Promise.all([workers.close(), api.close()]);
    release();
  }
}
