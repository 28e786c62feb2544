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
  let idle: NodeJS.Timeout | undefined;

  return new Promise((resolve, reject) => {
    /** True for the first caller only. */
    const settle = (): boolean => {
      clearTimeout(total);
      clearTimeout(idle);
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
    const total = setTimeout(
      () => fail(limitFault('too-slow', 'total_time', limits.totalTime)),
      limits.totalTime * 1000,
    );
    running.add(interrupt);

    pool.send(url, requestHeaders, {
      sent(abortRequest) {
        if (!options.maySend()) interrupt();
        if (!running.has(interrupt)) return abortRequest(new Interrupted());
        abort = abortRequest;
        sentAt = performance.now();
        idle ??= setTimeout(
          () => fail(limitFault('timeout', 'idle_time', limits.idleTime, true)),
          limits.idleTime * 1000,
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
