import type { HostMemory, Lease, Task } from '../../protocol/messages.ts';
import { sizeOf } from '../../archive/payload.ts';
import { headerValue, headerValues } from '../../web/headers.ts';
import { retryAfterMs } from '../../web/retry-after.ts';
import { hostOf } from '../../web/url.ts';
import { Fault, Interrupted } from '../fault.ts';
import { type Appetite, exchange, type Response } from '../net/exchange.ts';
import { OriginPool, SloppyReply } from '../net/origin-pool.ts';
import { addressesOf, type PrivateBan } from '../net/routes.ts';
import { Pulse } from '../pulse.ts';
import type { FetchContext } from './context.ts';
import { backOffMs, Pace } from './pace.ts';
import { conditionsFor, requestHeadersFor, withoutSecrets } from './request-headers.ts';

const MAX_OVERLOAD_WAIT_MS = 60_000;
const MAX_OUTAGE_WAIT_MS = 300_000;
const MAX_ORIGINS = 16;

/** Sends the requests of one lease. Every request waits here for the host's pace, a slot and the address check. */
export class Requester {
  readonly pace: Pace;
  /** Fires whenever the pace changes. */
  readonly changed = new Pulse();
  bytes = 0;
  readonly #lease: Lease;
  readonly #context: FetchContext;
  readonly #pools = new Map<string, OriginPool>();
  readonly #running = new Set<() => void>();
  readonly #answered: Set<string>;
  #strikes: number;
  #overloads = 0;
  #isStopped = false;

  constructor(lease: Lease, context: FetchContext) {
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

  async request(url: URL, appetite: Appetite, known?: Task['known']): Promise<Response> {
    const { network, permit, slots } = this.#context;
    const { pace } = this;
    const mayStart = (): boolean => !this.#isStopped && permit.isGiven() && !pace.isBusy && pace.waitMs === 0;
    for (;;) {
      if (this.#isStopped) throw new Interrupted();
      if (!permit.isGiven()) await permit.changed();
      else if (!mayStart()) await this.changed.wait(pace.isBusy ? Infinity : pace.waitMs);
      else {
        const [address = url.hostname] = await addressesOf(url.hostname, network, this.#banFor(url));
        const response = await slots.run(address, mayStart, () => this.#send(url, appetite, known));
        if (response) return response;
      }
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
    this.#isStopped = true;
    this.changed.fire();
  }

  interrupt(): void {
    for (const interrupt of this.#running) interrupt();
  }

  close(): void {
    for (const pool of this.#pools.values()) pool.close();
  }

  /** Undefined where the request is to be sent again. */
  async #send(url: URL, appetite: Appetite, known: Task['known']): Promise<Response | undefined> {
    const { settings, cookies, spool, slots, permit } = this.#context;
    const { pace } = this;
    let response: Response | undefined;
    pace.start();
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
      pace.finish(response?.latencyMs);
      this.changed.fire();
    }
  }

  #noteLoad({ status, headers }: Response): void {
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
