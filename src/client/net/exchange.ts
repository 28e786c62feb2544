// One HTTP request and its response, with the limits on size and time.
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/crawl.ts';
import type { ActiveList } from '../../runtime/active-list.ts';
import { atEndOfTurn } from '../../runtime/end-of-turn.ts';
import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { Interrupted, limitError } from '../fetch-error.ts';
import type { BodySink } from '../output/spool.ts';
import { endlessStreamError, isLiveStream, LIVE_STREAM_SHARE, watchTrickle } from './endless-stream.ts';
import type { OriginPool } from './origin-pool.ts';

export interface HttpResponse extends HttpExchange {
  /** The time from sending the request to the response's head. */
  latencyMs: number;
  /** `startedAt` by the monotonic clock. */
  beganAt?: number;
  /** It has changed the value of a cookie. */
  setsCookie?: boolean;
}

/** Returns how many bytes of a body are of use. Beyond them the connection is dropped, and what came is the body. */
export type BodyLimit = (status: number, headers: RawHeaders) => number;

export interface ExchangeOptions {
  requestHeaders: string[];
  requestBody?: string;
  bodyLimit: BodyLimit;
  limits: Settings['limits'];
  /** Takes the body. The exchange finishes or discards it. */
  sink: BodySink;
  /** The exchange keeps a function here that interrupts it, for as long as it lasts. */
  running: ActiveList<() => void>;
  /**
   * Tells whether the lease still holds. It is asked just before writing, as connecting takes time and a process may be
   * frozen.
   */
  maySend(): boolean;
  onSent(): void;
  onReceived?(bytes: number, bodyBytes: number): void;
}

const NO_BODY = new Uint8Array();

/** Sends one request and reads its whole response, within the limits on size and time. */
export function exchange(pool: OriginPool, url: URL, options: ExchangeOptions): Promise<HttpResponse> {
  const { requestHeaders, limits, running, sink } = options;
  const [startedAt, beganAt] = [Date.now(), performance.now()];
  let response: HttpResponse;
  let wanted = 0;
  let sentAt = 0;
  let abort: ((error: Error) => void) | undefined;
  let idle: Deadline | undefined;
  let live: Deadline | undefined;
  let isTrickling: ((bytes: number) => boolean) | undefined;

  return new Promise((resolve, reject) => {
    /** Clears the timers. Returns true for the first caller only. */
    const settle = (): boolean => {
      total.clear();
      idle?.clear();
      live?.clear();
      return running.delete(interrupt);
    };
    const fail = (error: Error): void => {
      if (!settle()) return;
      sink.discard();
      reject(error);
      abort?.(error);
    };
    /**
     * Runs a write to the spool, and fails the exchange if the disk is full. undici would blame a thrown error on the
     * server.
     */
    const onDisk = (work: () => void): void => {
      try {
        if (running.has(interrupt)) work();
      } catch (error) {
        fail(error as Error);
      }
    };
    const end = (isComplete: boolean): void =>
      onDisk(() => {
        response.body = sink.finish();
        response.isTruncated = !isComplete;
        atEndOfTurn(() => resolve(response));
        settle();
      });
    const interrupt = (): void => fail(new Interrupted());
    const tooLarge = (): void => fail(limitError('too-large', 'body_size', limits.bodySize));
    const endless = (): void => fail(endlessStreamError());
    const total = new Deadline(pool, limits.totalTime * 1000, () =>
      fail(limitError('too-slow', 'total_time', limits.totalTime)),
    );
    running.add(interrupt);

    pool.send(
      url,
      { headers: requestHeaders, body: options.requestBody },
      {
        isSettled: () => !running.has(interrupt),
        sent(abortRequest) {
          if (!options.maySend()) interrupt();
          if (!running.has(interrupt)) return abortRequest(new Interrupted());
          abort = abortRequest;
          sentAt = performance.now();
          idle ??= new Deadline(pool, limits.idleTime * 1000, () =>
            fail(limitError('timeout', 'idle_time', limits.idleTime, { stage: 'request', isTransient: true })),
          );
          idle.refresh();
          options.onSent();
        },
        head(status, statusText, headers) {
          if (!running.has(interrupt)) return;
          idle?.refresh();
          const latencyMs = performance.now() - sentAt;
          response = {
            url: url.href,
            startedAt,
            beganAt,
            address: pool.address,
            requestHeaders,
            status,
            statusText,
            headers,
            latencyMs,
            body: NO_BODY,
            isTruncated: false,
            setsCookie: undefined,
          };
          wanted = options.bodyLimit(status, headers);
          const length = headerValue(headers, 'content-length');
          if (isLiveStream(headers, length))
            live = new Deadline(pool, limits.streamTime * 1000 * LIVE_STREAM_SHARE, endless);
          else if (length === undefined) isTrickling = watchTrickle(headers, limits.streamTime * 1000);
          const announced = wanted === Infinity ? Math.floor(Number(length)) : 0;
          if (announced > limits.bodySize) tooLarge();
          else onDisk(() => sink.expect(announced));
        },
        data: (chunk) =>
          onDisk(() => {
            idle?.refresh();
            sink.write(chunk);
            options.onReceived?.(chunk.length, sink.size);
            if (sink.size > wanted) {
              end(true);
              abort?.(new Interrupted());
            } else if (wanted === Infinity && sink.size > limits.bodySize) tooLarge();
            else if (pool.pausedMs === 0 && isTrickling?.(chunk.length)) endless();
          }),
        end,
        fail,
      },
    );
  });
}

/** A timer that leaves out the time for which the bandwidth cap has paused the connections. */
class Deadline {
  readonly #pool: OriginPool;
  readonly #timer: NodeJS.Timeout;
  #extension: NodeJS.Timeout | undefined;
  #pausedMs: number;

  constructor(pool: OriginPool, ms: number, onExpired: () => void) {
    const check = (): void => {
      const owedMs = pool.pausedMs - this.#pausedMs;
      this.#pausedMs = pool.pausedMs;
      if (owedMs > 0) this.#extension = setTimeout(check, owedMs);
      else onExpired();
    };
    this.#pool = pool;
    this.#pausedMs = pool.pausedMs;
    this.#timer = setTimeout(check, ms);
  }

  refresh(): void {
    clearTimeout(this.#extension);
    // Do not count the current pause as idle time.
    this.#pausedMs = this.#pool.pausedMs - this.#pool.lastPauseMs;
    this.#timer.refresh();
  }

  clear(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#extension);
  }
}
