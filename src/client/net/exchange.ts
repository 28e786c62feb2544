// One HTTP request and its response, with the limits on size and time.
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import type { ActiveList } from '../../runtime/active-list.ts';
import { atEndOfTurn } from '../../runtime/end-of-turn.ts';
import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { Interrupted, limitError } from '../fetch-error.ts';
import type { BodySink } from '../output/spool.ts';
import { endlessStreamError, isLiveStream, LIVE_STREAM_SHARE, watchTrickle } from './endless-stream.ts';
import type { OriginPool, PoolReceiver } from './origin-pool.ts';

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

export interface Interruptible {
  interrupt(): void;
}

export interface ExchangeOptions {
  requestHeaders: string[];
  requestBody?: string;
  bodyLimit: BodyLimit;
  limits: Settings['limits'];
  /** Takes the body. The exchange finishes or discards it. */
  sink: BodySink;
  /** The exchange is in this list for as long as it lasts. */
  running: ActiveList<Interruptible>;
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
  return new Promise((resolve, reject) => {
    const request = { headers: options.requestHeaders, body: options.requestBody };
    pool.send(url, request, new Exchange(pool, url.href, options, resolve, reject));
  });
}

class Exchange implements PoolReceiver, Interruptible {
  isSettled = false;
  readonly #pool: OriginPool;
  readonly #options: ExchangeOptions;
  readonly #response: HttpResponse;
  readonly #resolve: (response: HttpResponse) => void;
  readonly #reject: (error: Error) => void;
  #wanted = 0;
  #sentAt = 0;
  #abort: ((error: Error) => void) | undefined;
  #isTrickling: ((bytes: number) => boolean) | undefined;
  // The deadlines leave out the time for which the bandwidth cap has paused the connections. One timer serves them all.
  readonly #tooSlowAt: number;
  #idleAt = Infinity;
  #endlessAt = Infinity;
  #timer: NodeJS.Timeout;

  constructor(
    pool: OriginPool,
    url: string,
    options: ExchangeOptions,
    resolve: (response: HttpResponse) => void,
    reject: (error: Error) => void,
  ) {
    const { requestHeaders, limits, running } = options;
    const beganAt = performance.now();
    this.#pool = pool;
    this.#options = options;
    this.#resolve = resolve;
    this.#reject = reject;
    this.#response = {
      url,
      startedAt: Date.now(),
      beganAt,
      address: undefined,
      requestHeaders,
      status: 0,
      statusText: '',
      headers: [],
      latencyMs: 0,
      body: NO_BODY,
      isTruncated: false,
      setsCookie: undefined,
    };
    this.#tooSlowAt = beganAt - pool.pausedMs + limits.totalTime * 1000;
    this.#timer = this.#checkIn(limits.totalTime * 1000);
    running.add(this);
  }

  sent(abort: (error: Error) => void): void {
    if (!this.#options.maySend()) this.interrupt();
    if (this.isSettled) return abort(new Interrupted());
    this.#abort = abort;
    this.#sentAt = this.#noteActivity();
    this.#options.onSent();
  }

  head(status: number, statusText: string, headers: string[]): void {
    if (this.isSettled) return;
    const { limits, sink, bodyLimit } = this.#options;
    const response = this.#response;
    const now = this.#noteActivity();
    response.address = this.#pool.address;
    response.status = status;
    response.statusText = statusText;
    response.headers = headers;
    response.latencyMs = now - this.#sentAt;
    this.#wanted = bodyLimit(status, headers);
    const length = headerValue(headers, 'content-length');
    if (isLiveStream(headers, length)) {
      this.#endlessAt = now - this.#pool.pausedMs + limits.streamTime * 1000 * LIVE_STREAM_SHARE;
      this.#checkDeadlines();
    } else if (length === undefined) this.#isTrickling = watchTrickle(headers, limits.streamTime * 1000);
    const announced = this.#wanted === Infinity ? Math.floor(Number(length)) : 0;
    if (announced > limits.bodySize) return this.#failAsTooLarge();
    try {
      sink.expect(announced);
    } catch (error) {
      this.fail(error as Error);
    }
  }

  data(chunk: Buffer): void {
    if (this.isSettled) return;
    const { limits, sink, onReceived } = this.#options;
    this.#noteActivity();
    try {
      sink.write(chunk);
      onReceived?.(chunk.length, sink.size);
    } catch (error) {
      return this.fail(error as Error);
    }
    if (sink.size > this.#wanted) {
      this.end(true);
      this.#abort?.(new Interrupted());
    } else if (this.#wanted === Infinity && sink.size > limits.bodySize) this.#failAsTooLarge();
    else if (this.#isTrickling && this.#pool.pausedMs === 0 && this.#isTrickling(chunk.length))
      this.fail(endlessStreamError());
  }

  end(isComplete: boolean): void {
    if (this.isSettled) return;
    this.#settle();
    this.#response.body = this.#options.sink.finish();
    this.#response.isTruncated = !isComplete;
    atEndOfTurn(() => this.#resolve(this.#response));
  }

  fail(error: Error): void {
    if (this.isSettled) return;
    this.#settle();
    this.#options.sink.discard();
    this.#reject(error);
    this.#abort?.(error);
  }

  interrupt(): void {
    this.fail(new Interrupted());
  }

  #settle(): void {
    this.isSettled = true;
    clearTimeout(this.#timer);
    this.#options.running.delete(this);
  }

  #failAsTooLarge(): void {
    this.fail(limitError('too-large', 'body_size', this.#options.limits.bodySize));
  }

  /** Restarts the idle time, which does not count the current pause. Returns the time now. */
  #noteActivity(): number {
    const now = performance.now();
    this.#idleAt = now - this.#pool.pausedMs + this.#pool.lastPauseMs + this.#options.limits.idleTime * 1000;
    return now;
  }

  /** The idle time may begin at any moment, so the timer never waits for longer than that. */
  #checkIn(ms: number): NodeJS.Timeout {
    return setTimeout(() => this.#checkDeadlines(), Math.ceil(Math.min(ms, this.#options.limits.idleTime * 1000)));
  }

  #checkDeadlines(): void {
    const { totalTime, idleTime } = this.#options.limits;
    const first = Math.min(this.#tooSlowAt, this.#idleAt, this.#endlessAt);
    const leftMs = first - (performance.now() - this.#pool.pausedMs);
    clearTimeout(this.#timer);
    if (leftMs > 0) this.#timer = this.#checkIn(leftMs);
    else if (first === this.#tooSlowAt) this.fail(limitError('too-slow', 'total_time', totalTime));
    else if (first === this.#endlessAt) this.fail(endlessStreamError());
    else this.fail(limitError('timeout', 'idle_time', idleTime, { stage: 'request', isTransient: true }));
  }
}
