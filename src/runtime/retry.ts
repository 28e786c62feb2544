import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from './format.ts';
import type { Log } from './log.ts';

/** Repeats calls to a service, such as the coordinator or the store, while it is down. */
export interface Retrier {
  /** Runs `call` until it works. Throws once `signal` aborts, or on an error that another try cannot mend. */
  run<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T>;
}

/** For a service in this process, which cannot be down. */
export const NO_RETRY: Retrier = { run: (call) => call() };

export interface RetriedService {
  name: string;
  /** Returns a message for the log if the error is transient, and undefined if it is final. */
  describeTransient(error: unknown): string | undefined;
}

const FIRST_WAIT_MS = 250;
const MAX_WAIT_MS = 8000;
const REPEAT_WARNING_MS = 60_000;

/** Retries with exponential backoff. However many calls fail, it logs one warning a minute. */
export class BackoffRetrier implements Retrier {
  readonly #service: RetriedService;
  readonly #log: Log;
  #warnedAt: number | undefined;

  constructor(service: RetriedService, log: Log) {
    this.#service = service;
    this.#log = log;
  }

  async run<T>(call: () => Promise<T>, signal: AbortSignal): Promise<T> {
    for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(waitMs * 2, MAX_WAIT_MS)) {
      signal.throwIfAborted();
      try {
        const result = await call();
        if (this.#warnedAt !== undefined) this.#log.info(`${this.#service.name} is back`);
        this.#warnedAt = undefined;
        return result;
      } catch (error) {
        const message = signal.aborted ? undefined : this.#service.describeTransient(error);
        if (!message) throw error;
        this.#warn(`${message} Retrying in ${formatDuration(waitMs)}.`);
      }
      await sleep(waitMs, undefined, { signal });
    }
  }

  #warn(message: string): void {
    if (this.#warnedAt !== undefined && performance.now() - this.#warnedAt <= REPEAT_WARNING_MS) return;
    this.#warnedAt = performance.now();
    this.#log.warn(message);
  }
}
