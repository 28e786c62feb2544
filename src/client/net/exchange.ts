import type { HttpExchange } from '../../archive/warc-writer.ts';
import type { Settings } from '../../protocol/messages.ts';
import { headerValue, type RawHeaders } from '../../web/headers.ts';
import { Interrupted, limitFault } from '../fault.ts';
import { BodySink } from '../spool.ts';
import type { OriginPool } from './origin-pool.ts';

export interface Response extends HttpExchange {
  /** From sending the request to the response's head. */
  latencyMs: number;
}

/** How much of a body is of use. Beyond it the connection is dropped, and what came so far is the body. */
export type Appetite = (status: number, headers: RawHeaders) => number;

export interface ExchangeOptions {
  requestHeaders: string[];
  appetite: Appetite;
  limits: Settings['limits'];
  spool: string;
  /** Holds the way to interrupt this exchange while it lasts. */
  running: Set<() => void>;
  /** Asked at the last moment, as connecting takes time and a process may be frozen. */
  maySend(): boolean;
  onSent(): void;
  onReceived?(bytes: number, bodyBytes: number): void;
}

/** One request and its whole response, within the limits on size and time. */
export function exchange(pool: OriginPool, url: URL, options: ExchangeOptions): Promise<Response> {
  const { requestHeaders, limits, running } = options;
  const startedAt = Date.now();
  const sink = new BodySink(options.spool);
  let head: Omit<Response, 'body'>;
  let wanted = 0;
  let sentAt = 0;
  let abort: ((error: Error) => void) | undefined;
  let idle: Deadline | undefined;

  return new Promise((resolve, reject) => {
    /** True for the first caller only. */
    const settle = (): boolean => {
      total.clear();
      idle?.clear();
      return running.delete(interrupt);
    };
    const fail = (error: Error): void => {
      if (!settle()) return;
      sink.discard();
      reject(error);
      abort?.(error);
    };
    /** The spool may be full, and undici would take an exception for the server's fault. */
    const onDisk = (work: () => void): void => {
      try {
        if (running.has(interrupt)) work();
      } catch (error) {
        fail(error as Error);
      }
    };
    const end = (): void =>
      onDisk(() => {
        resolve({ ...head, body: sink.finish() });
        settle();
      });
    const interrupt = (): void => fail(new Interrupted());
    const tooLarge = (): void => fail(limitFault('too-large', 'body_size', limits.bodySize));
    const total = new Deadline(pool, limits.totalTime * 1000, () =>
      fail(limitFault('too-slow', 'total_time', limits.totalTime)),
    );
    running.add(interrupt);

    pool.send(url, requestHeaders, {
      sent(abortRequest) {
        if (!options.maySend()) interrupt();
        if (!running.has(interrupt)) return abortRequest(new Interrupted());
        abort = abortRequest;
        sentAt = performance.now();
        idle ??= new Deadline(pool, limits.idleTime * 1000, () =>
          fail(limitFault('timeout', 'idle_time', limits.idleTime, true)),
        );
        options.onSent();
      },
      head(status, statusText, headers) {
        idle?.refresh();
        const latencyMs = performance.now() - sentAt;
        head = {
          url: url.href,
          startedAt,
          address: pool.address,
          requestHeaders,
          status,
          statusText,
          headers,
          latencyMs,
        };
        wanted = options.appetite(status, headers);
        const announced = wanted === Infinity ? Math.floor(Number(headerValue(headers, 'content-length'))) : 0;
        if (announced > limits.bodySize) tooLarge();
        else onDisk(() => sink.expect(announced));
      },
      data: (chunk) =>
        onDisk(() => {
          idle?.refresh();
          sink.write(chunk);
          options.onReceived?.(chunk.length, sink.size);
          if (sink.size > wanted) {
            end();
            abort?.(new Interrupted());
          } else if (wanted === Infinity && sink.size > limits.bodySize) tooLarge();
        }),
      end,
      fail,
    });
  });
}

/** A timer that is put off by the time for which we ourselves have held the connections. */
class Deadline {
  readonly #pool: OriginPool;
  readonly #timer: NodeJS.Timeout;
  #extension: NodeJS.Timeout | undefined;
  #heldMs: number;

  constructor(pool: OriginPool, ms: number, onExpired: () => void) {
    const check = (): void => {
      const owedMs = pool.heldMs - this.#heldMs;
      this.#heldMs = pool.heldMs;
      if (owedMs > 0) this.#extension = setTimeout(check, owedMs);
      else onExpired();
    };
    this.#pool = pool;
    this.#heldMs = pool.heldMs;
    this.#timer = setTimeout(check, ms);
  }

  refresh(): void {
    clearTimeout(this.#extension);
    // The hold that the last bytes earned has yet to pass.
    this.#heldMs = this.#pool.heldMs - this.#pool.lastHoldMs;
    this.#timer.refresh();
  }

  clear(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#extension);
  }
}
