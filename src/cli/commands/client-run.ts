// Runs a client in this process, for `client foreground`, `client service` and the daemon.
import { runRemoteClient } from '../../app/remote-client.ts';
import type { Launch, StartResult } from '../../client/daemon.ts';
import type { DataDir } from '../../config/data-dir.ts';
import { resolveConfig } from '../../config/load.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { createLog } from '../../runtime/logger.ts';
import { boundedWriter } from '../../runtime/rotating-file.ts';
import { serviceExit, stopSignal, UPDATE_STAGED } from '../exit.ts';
import { serviceLog } from '../service-log.ts';

export function runForeground(dir: DataDir, launch: Launch): Promise<number> {
  return runAndUpdate(dir, launch, true, serviceLog(resolveConfig(launch.choices).log), () => {});
}

export async function runDaemon(dir: DataDir, launch: Launch): Promise<number> {
  const config = resolveConfig(launch.choices);
  const log = launch.isAttached
    ? serviceLog(config.log)
    : createLog(config.log, boundedWriter(dir.clientLog, config.client.logSize));
  const report = (result: StartResult): void => {
    if (process.connected) process.send?.(result, () => {});
  };
  try {
    return await runAndUpdate(dir, launch, false, log, (note) => report({ note }));
  } catch (error) {
    report({ error: describeError(error), isUsage: error instanceof UsageError });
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
  if ((await runRemoteClient(dir, launch, stop, log, onStarted)) === 'ended') return serviceExit(stop);
  if (launch.isAttached) return UPDATE_STAGED;
  return (await import('./client-self-update.ts')).restartWithUpdate(dir, launch, isForeground, stop, log);
}
