// Exit codes, stop signals, and the last message of a command that fails.
import { isatty } from 'node:tty';
import type { GivenUp } from '../frontier/queries/given-up.ts';
import { describeError, UsageError } from '../runtime/errors.ts';
import { printable } from '../runtime/format.ts';
import { withRunnableCommands } from './command-name.ts';

export const EXIT = { ok: 0, failed: 1, usage: 2, gaveUp: 3, interrupted: 130 } as const;

/** Returns the exit code of a crawl that has finished with some pages. */
export function finishedExit({ urls, truncated, hasLostLogin }: GivenUp, isStrict: boolean): number {
  if (hasLostLogin) return EXIT.failed;
  return isStrict && urls + truncated > 0 ? EXIT.gaveUp : EXIT.ok;
}

/** The exit code by which a client tells its parent to replace the binary. Users never see it. */
export const UPDATE_STAGED = 75;

/**
 * Returns a signal that aborts on SIGINT, SIGTERM or a hang-up of its terminal, with that name as its reason. A second Ctrl-C ends the
 * process at once.
 */
export function stopSignal(onStop?: () => void): AbortSignal {
  const stop = new AbortController();
  let stoppedAt = 0;
  // Node undoes what `nohup` has set. But `nohup` also takes all three streams off the terminal, which shows.
  const hasTerminal = [0, 1, 2].some(isatty);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      if (signal === 'SIGHUP' && !hasTerminal) return;
      // npm and shells pass on a Ctrl-C that we have had already.
      if (stop.signal.aborted && signal === 'SIGINT' && performance.now() - stoppedAt > 250)
        process.exit(EXIT.interrupted);
      if (stop.signal.aborted) return;
      stoppedAt = performance.now();
      onStop?.();
      stop.abort(signal);
    });
  }
  return stop.signal;
}

/** Returns the exit code of a stopped service: 0, or 130 after Ctrl-C as shells expect. */
export function serviceExit(stop: AbortSignal): number {
  return stop.reason === 'SIGINT' ? EXIT.interrupted : EXIT.ok;
}

let fatalLog: { error(message: string): void } | undefined;

/** Makes `printFatal` write to this log, so that a JSON log ends in JSON too. */
export function sendFatalErrorsTo(log: { error(message: string): void }): void {
  fatalLog = log;
}

/** Prints the error that ends a command, and returns the exit code. */
export function printFatal(error: unknown, what?: string): number {
  const message = what ? `${what} (${describeError(error)})` : describeError(error);
  if (fatalLog) fatalLog.error(message);
  else process.stderr.write(`dcrawl: ${printable(withRunnableCommands(message))}\n`);
  return error instanceof UsageError ? EXIT.usage : EXIT.failed;
}
