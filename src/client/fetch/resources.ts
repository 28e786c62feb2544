import { LRUCache } from 'lru-cache';
import { sizeOf } from '../../archive/payload.ts';
import { hostOf } from '../../web/url.ts';
import { Fault } from '../fault.ts';
import type { Response } from '../net/exchange.ts';
import { addressesOf } from '../net/routes.ts';
import { discard } from '../spool.ts';
import { type FetchContext, newRobotsCache } from './context.ts';
import { Gate } from './gate.ts';
import { locationOf } from './redirect.ts';

const MAX_GUESTS = 500;

/**
 * Fetches what a page needs, such as its scripts, from any host. A host that this client has leased is asked through
 * the lease's gate. Any other gets a gate of its own, which only this client knows of.
 */
export class Resources {
  readonly leased = new Map<string, Gate>();
  readonly #context: FetchContext;
  readonly #guests = new LRUCache<string, Gate>({ max: MAX_GUESTS, dispose: (gate) => gate.close() });

  constructor(context: FetchContext) {
    // A lease must read robots.txt for itself, as that is when its sitemaps are reported.
    this.#context = { ...context, robots: newRobotsCache() };
  }

  /** Follows redirects. Throws a `Fault` where a URL may not or cannot be fetched. The caller discards the body. */
  async get(first: URL, from: Gate, maxBytes: number): Promise<Response> {
    const { exclude, settings, network } = this.#context;
    for (let url = first, hops = 0; hops <= settings.limits.redirects; hops++) {
      const { href, origin } = url;
      if (exclude.some((pattern) => pattern.test(href)))
        throw new Fault('excluded', `${href} is excluded`, { isSkip: true });
      if (this.#context.isBlocked(url)) throw new Fault('blocked', `${href} is blocked`, { isSkip: true });
      const gate = this.#gateOf(hostOf(url), from);
      // A page must not read another host with the logins and the trust that its lease has.
      if (gate !== from && gate.lease.headers.length > 0)
        throw new Fault('out-of-scope', `${href} has a login of its own`, { isSkip: true });
      if (gate !== from && !settings.allowPrivate)
        await addressesOf(url.hostname, network, '--allow-private lets the crawl go there');
      if (!(await gate.allows(url))) throw new Fault('robots', `robots.txt forbids ${href}`, { isSkip: true });
      const response = await gate.requester.reach(origin, () => gate.requester.request(new URL(href), () => maxBytes));
      const target = locationOf(response);
      if (!target && sizeOf(response.body) <= maxBytes) return response;
      discard(response.body);
      if (!target) throw new Fault('too-large', `${href} is over ${maxBytes} bytes`);
      url = target;
    }
    throw new Fault('redirect-loop', `${first.href} redirects too often`);
  }

  close(): void {
    this.#guests.clear();
  }

  #gateOf(host: string, { lease }: Gate): Gate {
    let gate = this.leased.get(host) ?? this.#guests.get(host);
    if (!gate)
      this.#guests.set(
        host,
        (gate = new Gate(
          { host, isSeed: false, delayMs: lease.delayMs, memory: null, headers: [] },
          this.#context,
          () => {},
        )),
      );
    return gate;
  }
}
