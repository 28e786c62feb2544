import type { HostMemory, Lease, Task } from '../../protocol/messages.ts';
import { sizeOf } from '../../archive/payload.ts';
import { headerValue, headerValues, type RawHeaders } from '../../web/headers.ts';
import { retryAfterMs } from '../../web/retry-after.ts';
import { hostOf } from '../../web/url.ts';
import { Fault, Interrupted, limitFault } from '../fault.ts';
import { type Appetite, exchange, type Response } from '../net/exchange.ts';
import { OriginPool, SloppyReply } from '../net/origin-pool.ts';
import { addressesOf, type PrivateBan } from '../net/routes.ts';
import { Pulse } from '../pulse.ts';
import type { FetchContext } from './context.ts';
import { backOffMs, Pace } from './pace.ts';
import { conditionsFor, requestHeadersFor, withoutSecrets } from './request-headers.ts';

export interface Turn {
  requestHeaders: string[];
  /** Aborts once the work is over, is interrupted or has taken too long. */
  signal: AbortSignal;
  /** Gives the turn up unused, for a request that waits for its own turn and keeps its own time. */
  handBack<T>(request: () => Promise<T>): Promise<T>;
  /** What the host answered, where the work used the turn. */
  onReply(status: number, headers: RawHeaders): void;
}

const MAX_OVERLOAD_WAIT_MS = 60_000;
const MAX_OUTAGE_WAIT_MS = 300_000;
const MAX_ORIGINS = 16;
const CHECK_MS = 250;
const DEPOSIT_BYTES = 8192;

/** Sends the requests of one lease. Every request waits here for the host's pace, a slot and the address check. */
export class Requester {
  readonly pace: Pace;
  /** Fires whenever the pace changes. */
  readonly changed = new Pulse();
  bytes = 0;
  readonly #lease: Omit<Lease, 'lease' | 'urls'>;
  readonly #context: FetchContext;
  readonly #pools = new Map<string, OriginPool>();
  readonly #running = new Set<() => void>();
  readonly #answered: Set<string>;
  #strikes: number;
  #overloads = 0;
  isStopped = false;

  constructor(lease: Omit<Lease, 'lease' | 'urls'>, context: FetchContext) {
    this.#lease = lease;
    this.#context = context;
    this.pace = new Pace(lease, context.settings, { now: () => performance.now(), random: Math.random });
    this.#answered = new Set(lease.memory?.origins);
    this.#strikes = lease.memory?.strikes ?? 0;
  }

  get memory(): HostMemory {
    const { delayMs, crawlDelayMs, latencyMs } = this.pace;
    const address = [...this.#pools.values()][0]?.address ?? this.#lease.memory?.address;
    return {
      delayMs,
      crawlDelayMs,
      latencyMs,
      address: address?.slice(0, 50),
      strikes: this.#strikes,
      origins: [...this.#answered].slice(0, MAX_ORIGINS),
    };
  }

  /** `check` is called now and then while it waits, and may throw to end the wait. */
  async request(url: URL, appetite: Appetite, known?: Task['known'], check?: () => void): Promise<Response> {
    for (;;) {
      const address = await this.#awaitTurn(url, check);
      check?.();
      const response = await this.#context.slots.run(address, this.#mayStart, () => this.#send(url, appetite, known));
      if (response) return response;
    }
  }

  /** Gives the host's next turn to a fetcher, which may send a request of its own in it. */
  async lendTurn<T>(url: URL, work: (turn: Turn) => Promise<T>): Promise<T> {
    const { settings, cookies } = this.#context;
    const { totalTime } = settings.limits;
    do await this.#awaitTurn(url);
    while (!this.#mayStart());
    const end = this.pace.reserve();
    const over = new AbortController();
    const interrupt = (): void => over.abort(new Interrupted());
    const startedAt = performance.now();
    let [lent, isUsed] = [0, true];
    let latencyMs: number | undefined;
    const timer = setTimeout(
      () => lent > 0 || over.abort(limitFault('too-slow', 'total_time', totalTime)),
      totalTime * 1000,
    );
    this.#running.add(interrupt);
    try {
      return await work({
        requestHeaders: requestHeadersFor(url, settings, this.#lease.headers, cookies.headerFor(url)),
        signal: over.signal,
        handBack: (request) => {
          end((isUsed = false));
          this.changed.fire();
          lent++;
          return request().finally(() => (lent--, over.signal.aborted || timer.refresh()));
        },
        onReply: (status, headers) => {
          if (!isUsed) return;
          latencyMs = performance.now() - startedAt;
          this.#noteLoad({ status, headers });
        },
      });
    } finally {
      clearTimeout(timer);
      this.#running.delete(interrupt);
      interrupt();
      end(true, latencyMs);
      this.changed.fire();
    }
  }

  /**
   * Runs `contact` until the origin takes part, resting the host between tries. An origin that has never answered is
   * soon given up on. One that has is waited for, as giving up fails all its URLs.
   */
  async reach<T>(origin: string, contact: () => Promise<T>): Promise<T> {
    const { deadOrigins, settings } = this.#context;
    for (;;) {
      const known = deadOrigins.get(origin);
      if (known) throw known;
      try {
        const result = await contact();
        this.#strikes = 0;
        if (origin.length <= 300) this.#answered.add(origin);
        return result;
      } catch (error) {
        if (!(error instanceof Fault) || !error.traits.isOnConnect) throw error;
        // Requests that fail together are one strike.
        if (!this.pace.isBackingOff || this.#overloads > 0) this.#strikes++;
        const patience = this.#answered.has(origin) ? settings.hostRetries : settings.retries;
        if (error.traits.isPassing && this.#strikes <= patience)
          this.#backOff(backOffMs(this.#strikes, MAX_OUTAGE_WAIT_MS));
        else {
          deadOrigins.set(origin, new Fault(error.reason, error.message));
          this.#answered.delete(origin);
          this.#strikes = 0;
        }
      }
    }
  }

  /** Requests under way go on. */
  stop(): void {
    this.isStopped = true;
    this.changed.fire();
  }

  interrupt(): void {
    for (const interrupt of this.#running) interrupt();
  }

  close(): void {
    for (const pool of this.#pools.values()) pool.close();
  }

  readonly #mayStart = (): boolean =>
    !this.isStopped && this.#context.permit.isGiven() && !this.pace.isBusy && this.pace.waitMs === 0;

  /** Returns the host's checked address. The turn is not held, and may be gone again. */
  async #awaitTurn(url: URL, check?: () => void): Promise<string> {
    const { network, permit } = this.#context;
    while (!this.#mayStart()) {
      if (this.isStopped) throw new Interrupted();
      check?.();
      const waitMs = Math.min(this.pace.isBusy ? Infinity : this.pace.waitMs, check ? CHECK_MS : Infinity);
      await (permit.isGiven() ? this.changed.wait(waitMs) : permit.changed());
    }
    return (await addressesOf(url.hostname, network, this.#banFor(url)))[0] ?? url.hostname;
  }

  /** Undefined where the request is to be sent again. */
  async #send(url: URL, appetite: Appetite, known: Task['known']): Promise<Response | undefined> {
    const { settings, cookies, spool, slots, permit, network, disk } = this.#context;
    const { pace } = this;
    let response: Response | undefined;
    pace.start();
    // Were nothing paid in advance, all the hosts would start at once whenever the debt was cleared.
    network.throttle?.spend(DEPOSIT_BYTES);
    disk?.noteStart();
    try {
      response = await exchange(this.#poolFor(url), url, {
        requestHeaders: [
          ...requestHeadersFor(url, settings, this.#lease.headers, cookies.headerFor(url)),
          ...conditionsFor(known),
        ],
        appetite,
        limits: settings.limits,
        spool,
        running: this.#running,
        maySend: permit.holdsLeases,
        onSent: () => (pace.contact(), slots.sent()),
        onReceived: disk && ((bytes, bodyBytes) => disk.noteReceived(bytes, bodyBytes)),
      });
      this.bytes += sizeOf(response.body);
      this.#noteLoad(response);
      const setCookies = settings.cookies ? headerValues(response.headers, 'set-cookie') : [];
      if (setCookies.length > 0) await cookies.keep(url, setCookies);
      response.requestHeaders = withoutSecrets(response.requestHeaders, this.#lease.headers);
      return response;
    } catch (error) {
      if (error instanceof SloppyReply) return undefined;
      throw error;
    } finally {
      network.throttle?.spend(-DEPOSIT_BYTES);
      disk?.noteEnd();
      pace.finish(response?.latencyMs);
      this.changed.fire();
    }
  }

  #noteLoad({ status, headers }: Pick<Response, 'status' | 'headers'>): void {
    if (status !== 429 && status !== 503) {
      if (!this.pace.isBackingOff) this.#overloads = 0;
      return;
    }
    if (!this.pace.isBackingOff) this.#overloads++;
    const asked = retryAfterMs(headerValue(headers, 'retry-after'), headerValue(headers, 'date'), Date.now());
    this.#backOff(asked || backOffMs(this.#overloads, MAX_OVERLOAD_WAIT_MS));
  }

  #backOff(ms: number): void {
    this.pace.backOff(ms);
    this.changed.fire();
  }

  #poolFor(url: URL): OriginPool {
    const { origin } = url;
    let pool = this.#pools.get(origin);
    if (!pool)
      this.#pools.set(
        origin,
        (pool = new OriginPool(origin, this.#context.settings, this.#context.network, this.#banFor(url))),
      );
    return pool;
  }

  #banFor(url: URL): PrivateBan {
    const { settings, trustsCoordinator } = this.#context;
    const isSeed = this.#lease.isSeed && hostOf(url) === this.#lease.host;
    if (!isSeed && !settings.allowPrivate) return '--allow-private lets the crawl go there';
    return trustsCoordinator
      ? undefined
      : 'the client needs --allow-private to go there for a coordinator on another machine';
  }
}
