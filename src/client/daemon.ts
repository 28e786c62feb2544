// Starts, finds and stops a client that runs in the background.
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DataDir } from '../config/data-dir.ts';
import type { ConfigOverrides } from '../config/load.ts';
import { writeFileAtomic } from '../runtime/atomic-file.ts';
import { UsageError } from '../runtime/errors.ts';
import { isLocked, tryLock, type Unlock } from '../runtime/lock.ts';

/** All that a client is started with. It reaches the daemon by IPC, so that no secret shows in the process list. */
export interface Launch {
  /** The settings that the user gave. The name is fixed, as this is stored and passed between versions. */
  choices: ConfigOverrides;
  token: string;
  untilDone: boolean;
  /**
   * The daemon replaces a client in the foreground after an update. It shares that process's stderr, and is waited for.
   */
  isAttached?: boolean;
}

/** Plug-ins may take two minutes to start. */
const START_MS = 150_000;

/** The daemon's one message to the command that starts it. */
export type StartResult = { note?: string } | { error: string; isUsage: boolean };

/**
 * Tells whether a client runs in a folder, and its pid. The lock says whether a client runs. The pid file only says
 * which process it is, and may be left from a crash.
 */
export function inspectClient(dir: DataDir): { isRunning: boolean; pid: number | undefined } {
  const isRunning = isLocked(dir.clientLock);
  const pid = Number(readIfThere(dir.clientPid));
  return { isRunning, pid: Number.isInteger(pid) && pid > 1 ? pid : undefined };
}

/** Makes this process the folder's one client. */
export function claimClient(dir: DataDir, launch: Launch): Unlock {
  const unlock = tryLock(dir.clientLock);
  if (!unlock) throw alreadyRunning(dir);
  writeFileSync(dir.clientPid, `${process.pid}\n`);
  writeFileAtomic(dir.clientLaunch, JSON.stringify(launch));
  return () => {
    forgetClient(dir);
    unlock();
  };
}

export function alreadyRunning(dir: DataDir): Error {
  return new Error(
    `a client is already running in ${dir.root} (pid ${inspectClient(dir).pid ?? 'unknown'}). Give a second one its own --dir.`,
  );
}

export function forgetClient(dir: DataDir): void {
  for (const file of [dir.clientPid, dir.clientLaunch]) rmSync(file, { force: true });
}

export function lastLaunch(dir: DataDir): Launch | undefined {
  const json = readIfThere(dir.clientLaunch);
  return json ? (JSON.parse(json) as Launch) : undefined;
}

/** Starts the daemon, and resolves once it reports that it is running. Throws its error if it could not start. */
export async function startDaemon(
  dir: DataDir,
  [program, ...args]: readonly [string, ...string[]],
  launch: Launch,
): Promise<{ child: ChildProcess; note?: string }> {
  const log = launch.isAttached ? 'inherit' : openSync(dir.clientLog, 'a');
  const child = spawn(program, args, {
    detached: !launch.isAttached,
    windowsHide: true,
    stdio: ['ignore', 'ignore', log, 'ipc'],
  });
  if (log !== 'inherit') closeSync(log);
  const timer = setTimeout(() => child.kill('SIGKILL'), START_MS);
  const result = await new Promise<StartResult>((resolve, reject) => {
    child.once('message', resolve).once('error', reject);
    child.once('close', () =>
      reject(new Error(`the client ended as it started${launch.isAttached ? '' : `; see ${dir.clientLog}`}`)),
    );
    child.send(launch, () => {});
  }).finally(() => clearTimeout(timer));
  if (child.connected) child.disconnect();
  if (!launch.isAttached) child.unref();
  if ('error' in result) throw new (result.isUsage ? UsageError : Error)(result.error);
  return { child, note: result.note };
}

/** Signals the daemon and waits for it to end. Returns false if it has not ended in time. */
export async function stopDaemon(
  dir: DataDir,
  pid: number,
  signal: NodeJS.Signals,
  timeoutMs: number,
): Promise<boolean> {
  process.kill(pid, signal);
  for (const deadline = performance.now() + timeoutMs; isLocked(dir.clientLock); await sleep(30)) {
    if (performance.now() > deadline) return false;
  }
  return true;
}

function readIfThere(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return undefined;
  }
}
