import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration, type Log } from '../config/log.ts';

/** Runs a call until it works, and throws only once `signal` aborts or the error is final. */
export type Persist = <T>(call: () => Promise<T>, signal: AbortSignal) => Promise<T>;

export interface Service {
  name: string;
  /** Says what went wrong and what to look at. Undefined where trying again cannot help. */
  describe(error: unknown): string | undefined;
}

const MAX_WAIT_MS = 8000;
const REPEAT_WARNING_MS = 60_000;

/** Patience with one service. Its callers share one warning. */
export function persistWith(service: Service, log: Log): Persist {
  let warnedAt: number | undefined;
  return async (call, signal) => {
    for (let waitMs = 250; ; waitMs = Math.min(waitMs * 2, MAX_WAIT_MS)) {
      signal.throwIfAborted();
      try {
        const result = await call();
        if (warnedAt !== undefined) log.info(`${service.name} is back`);
        warnedAt = undefined;
        return result;
      } catch (error) {
        const trouble = signal.aborted ? undefined : service.describe(error);
        if (!trouble) throw error;
        if (warnedAt === undefined || performance.now() - warnedAt > REPEAT_WARNING_MS) {
          warnedAt = performance.now();
          log.warn(`${trouble} Retrying in ${formatDuration(waitMs)}.`);
        }
      }
      await sleep(waitMs, undefined, { signal });
    }
  };
}
