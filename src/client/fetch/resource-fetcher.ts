import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { sizeOf } from '../../archive/payload.ts';
import type { Job } from '../../protocol/messages/jobs.ts';
import { Condition } from '../../runtime/condition.ts';
import { formatDuration } from '../../runtime/format.ts';
import { isAction } from '../../web/url/actions.ts';
import { domainOf } from '../../web/url/scope.ts';
import { hostOf } from '../../web/url/url.ts';
import { FetchError, Interrupted } from '../fetch-error.ts';
import { allowedAddresses, publicOnly } from '../net/address-policy.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { discard } from '../output/spool.ts';
import { type FetchContext, newRobotsCache } from './context.ts';
import { handleInterruption, MAX_PAUSE_MS, ResourcePolicy } from './failure-policy.ts';
import { HostClient } from './host-client.ts';
import { redirectTarget } from './redirect.ts';
import type { HostListener } from './request-options.ts';

export interface ResourceOptions {
  signal?: AbortSignal;
  /** The page that needs the resource. */
  referer?: string;
  /** Takes each redirect on the way, with its body. */
  onRedirect?(response: HttpResponse): void;
}

const MAX_EXTERNAL_HOSTS = 500;
const NO_LISTENER: HostListener = { onSitemaps() {}, onCookies() {} };

/**
 * Fetches what a page needs, such as its scripts, from any host. A host that this client has leased is asked through
 * the lease's `HostClient`. Any other gets one of its own, whose rate limit holds for this client only.
 */
export class ResourceFetcher {
  readonly #context: FetchContext;
  readonly #policy: ResourcePolicy;
  readonly #leased = new Map<string, HostClient>();
  readonly #external = new LRUCache<string, HostClient>({ max: MAX_EXTERNAL_HOSTS, dispose: (host) => host.close() });
  #delays: Job['delays'] = { usualMs: 1000, byHost: [] };

  constructor(context: FetchContext) {
    // A lease must read robots.txt for itself, as that is when its sitemaps are reported.
    this.#context = { ...context, robots: newRobotsCache() };
    this.#policy = new ResourcePolicy(context);
  }

  /**
   * Fetches a URL and follows its redirects. Throws a `FetchError` if it may not or cannot be fetched. The caller
   * discards the body.
   */
  async get(first: URL, from: HostClient, maxBytes: number, options: ResourceOptions = {}): Promise<HttpResponse> {
    for (let url = first, hops = 0; hops <= this.#context.settings.limits.redirects; hops++) {
      const givenUp = this.#policy.givenUpError(url);
      if (givenUp) throw givenUp;
      let response: HttpResponse;
      try {
        response = await this.#request(url, from, maxBytes, options);
      } catch (error) {
        if (error instanceof FetchError) throw await this.#policy.judge(url, error);
        throw handleInterruption(error, this.#context) ? new Interrupted() : error;
      }
      this.#policy.noteAnswer(url);
      const target = redirectTarget(response);
      if (!target && sizeOf(response.body) <= maxBytes) return response;
      if (target && options.onRedirect) options.onRedirect(response);
      else discard(response.body);
      if (!target) throw new FetchError('too-large', `${url.href} is over ${maxBytes} bytes`);
      url = target;
    }
    throw new FetchError('redirect-loop', `${first.href} redirects too often`);
  }

  /** Returns the client for one step of a login. The user named the host of `loginUrl`, so that may be private, as a seed's may. */
  clientForLogin(url: URL, loginUrl: string | undefined): HostClient {
    const host = hostOf(url);
    const isNamed = loginUrl !== undefined && host === hostOf(new URL(loginUrl));
    return this.#clientFor(host, isNamed && !this.#leased.has(host));
  }

  setDelays(delays: Job['delays']): void {
    if (!isDeepStrictEqual(delays, this.#delays)) this.#external.clear();
    this.#delays = delays;
  }

  /** Makes all further requests to the host go through its lease. */
  addLease(host: HostClient): void {
    if (this.#external.delete(host.lease.host)) host.rateLimiter.contact();
    this.#leased.set(host.lease.host, host);
  }

  removeLease(host: HostClient): void {
    if (this.#leased.get(host.lease.host) === host) this.#leased.delete(host.lease.host);
  }

  close(): void {
    this.#external.clear();
  }

  async #request(
    url: URL,
    from: HostClient,
    maxBytes: number,
    { signal, referer }: ResourceOptions,
  ): Promise<HttpResponse> {
    const { isExcluded, isBlocked, settings, network } = this.#context;
    const skip = (reason: string, why: string): FetchError =>
      new FetchError(reason, `${url.href} ${why}`, { isSkip: true });
    if (isExcluded(url)) throw skip('excluded', 'is excluded');
    if (isBlocked(url)) throw skip('blocked', 'is blocked');
    const { sites } = this.#context.logins;
    const site = domainOf(hostOf(url));
    if (!settings.allowActions && isAction(url, { holdsLogin: sites.has(site), isIndirect: true }))
      throw skip('action', 'may change something on the site');
    const host = this.#clientFor(hostOf(url));
    // A page must not read another host with the logins and the trust that its lease has.
    const hasOwnLogin = host.lease.headers.length > 0 || (sites.has(site) && site !== domainOf(from.lease.host));
    if (host !== from && hasOwnLogin) throw skip('out-of-scope', 'has a login of its own');
    if (host !== from && !settings.allowPrivate)
      await allowedAddresses(url.hostname, network, publicOnly('--allow-private lets the crawl go there'));
    const whileWaiting = (): void => {
      if (from.isStopped || signal?.aborted) throw new Interrupted();
      const { waitMs } = host.rateLimiter;
      if (waitMs > MAX_PAUSE_MS)
        throw new FetchError('resting', `${url.hostname} may not be asked for ${formatDuration(waitMs)}`);
    };
    if (!(await polling(host.isAllowed(url), whileWaiting))) throw skip('robots', 'is forbidden by robots.txt');
    return host.requestWhole(url, maxBytes, { whileWaiting, referer });
  }

  #clientFor(host: string, isSeed = false): HostClient {
    const known = this.#leased.get(host) ?? this.#external.get(host);
    if (known && (known.lease.isSeed || !isSeed)) return known;
    const delayMs = this.#delays.byHost.findLast(([name]) => name === host)?.[1] ?? this.#delays.usualMs;
    const client = new HostClient({ host, isSeed, delayMs, memory: null, headers: [] }, this.#context, NO_LISTENER);
    // Start with a whole delay, as an earlier `HostClient` may have asked the host a moment ago.
    client.rateLimiter.contact();
    this.#external.set(host, client);
    return client;
  }
}

/** Waits for work that others share, such as reading robots.txt, and stops waiting once `poll` throws. */
async function polling<T>(work: Promise<T>, poll: () => void): Promise<T> {
  const over = new Condition();
  let isOver = false;
  const end = (): void => {
    isOver = true;
    over.notifyAll();
  };
  work.then(end, end);
  for (await over.wait(250); !isOver; await over.wait(250)) poll();
  return work;
}
