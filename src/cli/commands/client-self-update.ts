import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspectClient, type Launch, startDaemon } from '../../client/daemon.ts';
import type { DataDir } from '../../config/data-dir.ts';
import { Binary } from '../../extensions/fleet/update/updater.ts';
import { describeError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { EXIT, UPDATE_STAGED } from '../exit.ts';

/** A new binary that ends with an error this soon has failed to start. */
const PROBATION_MS = 5000;

/**
 * Puts a staged binary in place, and starts the client again from it, or from the old one if that fails. A daemon
 * then ends. A client in the foreground stays as the parent, since a shell or systemd is waiting for this very process.
 */
export async function restartWithUpdate(
  dir: DataDir,
  launch: Launch,
  isForeground: boolean,
  stop: AbortSignal,
  log: Log,
): Promise<number> {
  const binary = new Binary(dir);
  let current: ChildProcess | undefined;
  stop.addEventListener('abort', () => current?.kill(stop.reason as NodeJS.Signals));
  const start = async (): Promise<{ exit: Promise<number> }> => {
    const { child } = await startDaemon(dir, [process.execPath, 'client', 'daemon', '--dir', dir.root], {
      ...launch,
      isAttached: isForeground,
    });
    current = child;
    if (stop.aborted) child.kill(stop.reason as NodeJS.Signals);
    const hasEnded = child.exitCode !== null || child.signalCode !== null;
    return { exit: (hasEnded ? Promise.resolve() : once(child, 'exit')).then(() => child.exitCode ?? EXIT.failed) };
  };

  for (;;) {
    const version = binary.state.staged?.version;
    let exit: Promise<number>;
    const unlock = await binary.lock();
    try {
      // A supervisor may have started another client meanwhile, which then updates itself.
      if (inspectClient(dir).isRunning) return EXIT.ok;
      binary.swap();
      ({ exit } = await start());
      const early = await Promise.race([exit, sleep(PROBATION_MS)]);
      if (early && early !== UPDATE_STAGED && early !== EXIT.interrupted)
        throw new Error(`it ended with code ${early}`);
      binary.keep();
      log.info(`updated to version ${version}`);
    } catch (error) {
      binary.rollBack();
      log.warn(`version ${version} failed to start (${describeError(error)}); going back to the one before`);
      if (stop.aborted) return EXIT.ok;
      ({ exit } = await start());
    } finally {
      unlock();
    }
    if (!isForeground) return EXIT.ok;
    const code = await exit;
    if (code !== UPDATE_STAGED) return code;
  }
}
