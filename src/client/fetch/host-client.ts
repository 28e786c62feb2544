import { sizeOf } from '../../archive/payload.ts';
import type { Lease } from '../../protocol/messages/jobs.ts';
import type { HostState } from '../../protocol/messages/reports.ts';
import { ActiveList } from '../../runtime/active-list.ts';
import { Condition } from '../../runtime/condition.ts';
import type { Cookie } from '../../web/http/cookies.ts';
import { headerValues, type RawHeaders } from '../../web/http/headers.ts';
import { isGatewayStatus, isTransientStatus } from '../../web/http/status.ts';
import { withholdIn } from '../../web/http/withheld.ts';
import { ROBOTS_MAX_BYTES, robotsAllow } from '../../web/robots/robots-txt.ts';
import { hostOf, withoutFragment } from '../../web/url/url.ts';
import { FetchError, Interrupted, limitError } from '../fetch-error.ts';
import { Secrets } from '../login/secrets.ts';
import { type AddressPolicy, allowedAddresses } from '../net/address-policy.ts';
import { exchange, type HttpResponse, type Interruptible } from '../net/exchange.ts';
import { OriginPool, ProtocolChanged } from '../net/origin-pool.ts';
import { isForwarded } from '../net/proxy.ts';
import { BodySink, discard } from '../output/spool.ts';
import { type FetchContext, sitePolicy } from './context.ts';
import { awaitHandshakeTurn } from './handshake-pacer.ts';
import { HostRateLimiter, MAX_WAIT_MS } from './rate-limiter.ts';
import {
  conditionsFor,
  formHeaders,
  isOnSite,
  refererHeader,
  requestHeadersFor,
  withoutSecrets,
} from './request-headers.ts';
import { logFailure, type LoggedRequest, logResponse } from './request-log.ts';
import type { HostListener, LoginStep, RateLimitSlot, RequestOptions } from './request-options.ts';
import { RobotsCache } from './robots-cache.ts';
import { readRetryAfter, statusError } from './status-error.ts';
import { cutOffError, endsEarly, isSameTruncation, measureTruncation } from './truncations.ts';

export type HostLease = Omit<Lease, 'lease' | 'urls'>;

const MAX_ORIGINS = 16;
const MAX_UNLISTED = 10_000;
const MAX_WAITING_BYTES = 16 * 1024;
const WAIT_CHECK_MS = 250;
const RESERVED_BYTES = 8192;

/**
 * Sends all requests to one host. Each waits here for the host's rate limit, a connection slot and the address check.
 */
export class HostClient {
  readonly lease: HostLease;
  readonly rateLimiter: HostRateLimiter;
  /** Notified whenever the time of the next allowed request may have changed. */
  readonly changed = new Condition();
  readonly listener: HostListener;
  /** Set if the crawl holds a login for the host. */
  readonly secrets: Secrets | undefined;
  bytes = 0;
  isStopped = false;
  readonly #context: FetchContext;
  readonly #robots: RobotsCache;
  readonly #pools = new Map<string, OriginPool>();
  /** The requests that are under way. */
  readonly #running = new ActiveList<Interruptible>();
  readonly #answered: Set<string>;
  #hasRobotsDelay = false;

  constructor(lease: HostLease, context: FetchContext, listener: HostListener) {
    this.lease = lease;
    this.listener = listener;
    this.secrets = lease.login && new Secrets(lease);
    this.#context = context;
    this.rateLimiter = new HostRateLimiter(lease, context.settings, {
      now: () => performance.now(),
      random: Math.random,
    });
    this.#answered = new Set(lease.memory?.origins);
    this.#robots = new RobotsCache(context, {
      request: (url) => this.requestWhole(url, ROBOTS_MAX_BYTES),
      keep: (response) => this.keepOrDiscard(response),
      onSitemaps: (links) => listener.onSitemaps(links),
      onCrawlDelay: (seconds) => this.#setCrawlDelay(seconds),
    });
  }

  get memory(): HostState {
    const { delayMs, crawlDelayMs, latencyMs } = this.rateLimiter;
    const address = this.#pools.values().next().value?.address ?? this.lease.memory?.address;
    const origins = [...this.#answered].slice(0, MAX_ORIGINS);
    return { delayMs, crawlDelayMs, latencyMs, address: address?.slice(0, 50), strikes: 0, origins };
  }

  /** Tells whether the origin has ever worked for any client: its robots.txt could be read, or else a page answered. */
  hasAnswered(origin: string): boolean {
    return this.#answered.has(origin);
  }

  /** Asks robots.txt, which it fetches if need be. Throws a `FetchError` where that is unreachable. */
  async isAllowed(url: URL): Promise<boolean> {
    const robots = await this.#robots.rulesFor(url.origin);
    if (this.#context.settings.robots) this.#markAsUp(url.origin);
    return robotsAllow(robots, url);
  }

  async request(url: URL, options: RequestOptions): Promise<HttpResponse> {
    for (;;) {
      const address = await this.#awaitRateLimit(url, options);
      const pool = this.#poolFor(url);
      if (pool.needsHandshake) await awaitHandshakeTurn(pool.isConnected);
      options.whileWaiting?.();
      const response = await this.#context.slots.run(address, this.#mayStart, () => this.#send(url, options));
      if (response) return response;
    }
  }

  /** Requests a file that has no row in the frontier. A body that ends early must do so the same way twice. */
  async requestWhole(
    url: URL,
    maxBytes: number,
    more?: Pick<RequestOptions, 'whileWaiting' | 'referer'>,
  ): Promise<HttpResponse> {
    const options = { bodyLimit: () => maxBytes, ...more };
    const isWhole = async (response: HttpResponse): Promise<boolean> =>
      response.status >= 300 || sizeOf(response.body) > maxBytes || !(await endsEarly(response, maxBytes));
    const first = await this.request(url, options);
    if (await isWhole(first)) return first;
    discard(first.body);
    const second = await this.request(url, options);
    if (await isWhole(second)) return second;
    if (isSameTruncation(measureTruncation(first), measureTruncation(second))) return second;
    discard(second.body);
    throw cutOffError(measureTruncation(second));
  }

  /** Requests robots.txt only to see whether the origin answers. Returns the error if it does not. */
  async checkRobotsFile(origin: string): Promise<FetchError | undefined> {
    if (!this.#context.settings.robots) return undefined;
    try {
      const response = await this.request(new URL('/robots.txt', origin), { bodyLimit: () => ROBOTS_MAX_BYTES });
      discard(response.body);
      return isTransientStatus(response.status) ? statusError(response) : undefined;
    } catch (error) {
      if (!(error instanceof FetchError)) throw error;
      return error.traits.stage && error;
    }
  }

  /** Gives the host's next slot to a fetcher, which may send a request of its own in it. */
  async withSlot<T>(url: URL, work: (slot: RateLimitSlot) => Promise<T>): Promise<T> {
    const { settings, cookies } = this.#context;
    const { totalTime } = settings.limits;
    do await this.#awaitRateLimit(url);
    while (!this.#mayStart());
    const release = this.rateLimiter.reserve();
    const over = new AbortController();
    const running = { interrupt: (): void => over.abort(new Interrupted()) };
    const startedAt = performance.now();
    let ownRequests = 0;
    let isUsed = true;
    let latencyMs: number | undefined;
    const timer = setTimeout(() => {
      if (ownRequests === 0) over.abort(limitError('too-slow', 'total_time', totalTime));
    }, totalTime * 1000);
    this.#running.add(running);
    try {
      return await work({
        requestHeaders: requestHeadersFor(url, settings, this.lease.headers, cookies.cookiesFor(url)),
        signal: over.signal,
        yieldTo: (request) => {
          isUsed = false;
          release(false);
          this.changed.notifyAll();
          ownRequests++;
          return request().finally(() => {
            ownRequests--;
            if (!over.signal.aborted) timer.refresh();
          });
        },
        onReply: (status, headers) => {
          if (!isUsed) return;
          latencyMs = performance.now() - startedAt;
          logResponse(this.#context.log, this.#describe(url), status, undefined, startedAt);
          this.#noteStatus(status, headers);
        },
      });
    } finally {
      clearTimeout(timer);
      this.#running.delete(running);
      running.interrupt();
      release(true, latencyMs);
      this.changed.notifyAll();
    }
  }

  /** Takes a response that is no URL's outcome, such as robots.txt. A WARC file records it all the same. */
  keepOrDiscard(response: HttpResponse): void {
    const { settings, unlisted } = this.#context;
    if (settings.format !== 'warc' || isTransientStatus(response.status) || unlisted.length >= MAX_UNLISTED)
      return discard(response.body);
    this.secrets?.withhold(response);
    unlisted.push({
      response: { ...response, url: withoutFragment(response.url), isUnlisted: true },
      secrets: this.secrets?.all ?? [],
    });
    if (sizeOf(response.body) > MAX_WAITING_BYTES) this.listener.onLargeRecord?.();
  }

  /** Starts no more requests. Those under way go on. */
  stop(): void {
    this.isStopped = true;
    this.changed.notifyAll();
  }

  /** Breaks off the requests under way. */
  interrupt(): void {
    for (const request of this.#running) request.interrupt();
  }

  close(): void {
    this.stop();
    this.interrupt();
    this.#robots.close();
    for (const pool of this.#pools.values()) pool.close();
  }

  readonly #mayStart = (): boolean =>
    !this.isStopped &&
    this.#context.backpressure.allowsRequests &&
    !this.rateLimiter.isBusy &&
    this.rateLimiter.waitMs === 0;

  /** Waits until a request may start, and returns the host's checked address. Another request may start first. */
  async #awaitRateLimit(url: URL, { whileWaiting, login }: Partial<RequestOptions> = {}): Promise<string> {
    const { network, backpressure } = this.#context;
    const { rateLimiter } = this;
    while (!this.#mayStart()) {
      if (this.isStopped) throw new Interrupted();
      whileWaiting?.();
      const waitMs = Math.min(
        rateLimiter.isBusy ? Infinity : rateLimiter.waitMs,
        whileWaiting ? WAIT_CHECK_MS : Infinity,
      );
      await (backpressure.allowsRequests ? this.changed.wait(waitMs) : backpressure.changed());
    }
    const startedAt = performance.now();
    try {
      return (await allowedAddresses(url.hostname, network, this.#addressPolicyFor(url)))[0] ?? url.hostname;
    } catch (error) {
      logFailure(this.#context.log, this.#describe(url, login), error, startedAt);
      throw error;
    }
  }

  /** Returns undefined where the request is to be sent again. */
  async #send(url: URL, options: RequestOptions): Promise<HttpResponse | undefined> {
    const { bodyLimit, login } = options;
    const form = login?.form;

    const { settings, cookies, spool, slots, backpressure, network, disk, log } = this.#context;
    const { rateLimiter } = this;
    const pool = this.#poolFor(url);
    const sent = cookies.cookiesFor(url);
    this.secrets?.note(sent);
    const target =
      this.secrets?.restore(
        url,
        sent,
        this.lease.headers.filter(({ site }) => isOnSite(url, site)),
      ) ?? url;
    let response: HttpResponse | undefined;
    const startedAt = performance.now();
    rateLimiter.start();
    // Reserve some bandwidth for each request, or all hosts would start at once whenever the throttle opens.
    network.throttle?.spend(RESERVED_BYTES);
    disk?.noteStart();
    try {
      response = await exchange(pool, target, {
        requestHeaders: this.#headersFor(url, sent, options),
        requestBody: form?.body,
        bodyLimit,
        limits: settings.limits,
        sink: new BodySink(spool, () => backpressure.isFull),
        running: this.#running,
        maySend: () => backpressure.holdsLeases,
        onSent() {
          rateLimiter.contact();
          slots.sent();
        },
        onReceived: disk && ((bytes, bodyBytes) => disk.noteReceived(bytes, bodyBytes)),
      });
      response.url = url.href;
      this.bytes += sizeOf(response.body);
      logResponse(log, this.#describe(url, login), response.status, sizeOf(response.body), startedAt);
      this.#noteStatus(response.status, response.headers);
      this.#noteAnswer(url, response.status, pool);
      const setCookies = settings.cookies ? headerValues(response.headers, 'set-cookie') : [];
      const changes = setCookies.length > 0 ? await cookies.keep(url, setCookies) : undefined;
      if (changes?.cookies.length) (login ?? this.listener).onCookies(changes.cookies);
      this.secrets?.note(changes?.cookies ?? []);
      response.setsCookie = changes?.hasNewValue;
      response.requestHeaders = withoutSecrets(response.requestHeaders, this.lease.headers);
      return response;
    } catch (error) {
      logFailure(log, this.#describe(url, login), error, startedAt);
      if (error instanceof ProtocolChanged) return undefined;
      throw error;
    } finally {
      network.throttle?.spend(-RESERVED_BYTES);
      disk?.noteEnd();
      rateLimiter.finish(response?.latencyMs);
      if (network.sockets?.isCrowded) pool.closeIdle();
      this.changed.notifyAll();
    }
  }

  #headersFor(url: URL, cookies: readonly Cookie[], { known, login, referer }: RequestOptions): string[] {
    const headers = requestHeadersFor(url, this.#context.settings, this.lease.headers, cookies);
    if (login?.form) headers.push(...formHeaders(url, login.form));
    else if (known) headers.push(...conditionsFor(known));
    // A Referer that the user gave goes first.
    if (referer !== undefined && !this.lease.headers.some(({ name }) => /^referer$/i.test(name)))
      headers.push(...refererHeader(url, referer));
    return headers;
  }

  #describe(url: URL, login?: LoginStep): LoggedRequest {
    const href = login ? url.origin + url.pathname.split(';', 1)[0] : url.href;
    return { method: login?.form ? 'POST' : 'GET', href: this.secrets ? withholdIn(href, this.secrets.all) : href };
  }

  #noteStatus(status: number, headers: RawHeaders): void {
    if (status === 429 || status === 503) this.rateLimiter.noteOverload(status, readRetryAfter(headers));
    else this.rateLimiter.noteNoOverload();
  }

  #noteAnswer(url: URL, status: number, pool: OriginPool): void {
    const { monitor, network, settings } = this.#context;
    // With robots.txt, the origin is up only once that has been read. A redirect to a dead name does not count.
    if (!settings.robots && !isTransientStatus(status)) this.#markAsUp(url.origin);
    const mayBeFromProxy = isGatewayStatus(status) && isForwarded(url, network.proxy);
    if (!mayBeFromProxy) monitor.route.noteSuccess(this.lease.host, pool.controlCheck);
  }

  #markAsUp(origin: string): void {
    if (origin.length <= 300) this.#answered.add(origin);
  }

  /** Applies a robots.txt's Crawl-delay. All origins of a host share one rate limit, and the longest delay wins. */
  #setCrawlDelay(seconds: number): void {
    const { rateLimiter } = this;
    const askedMs = Math.min(seconds * 1000, MAX_WAIT_MS);
    rateLimiter.crawlDelayMs = Math.max(askedMs, this.#hasRobotsDelay ? rateLimiter.crawlDelayMs : 0);
    this.#hasRobotsDelay = true;
    if (askedMs > 0) rateLimiter.onSlowed();
    this.changed.notifyAll();
  }

  #poolFor({ origin }: URL): OriginPool {
    let pool = this.#pools.get(origin);
    if (!pool) {
      pool = new OriginPool(origin, this.#context.settings, this.#context.network, (url) =>
        this.#addressPolicyFor(url),
      );
      this.#pools.set(origin, pool);
    }
    return pool;
  }

  #addressPolicyFor(url: URL): AddressPolicy {
    return sitePolicy(this.#context, this.lease.isSeed && hostOf(url) === this.lease.host);
  }
}
