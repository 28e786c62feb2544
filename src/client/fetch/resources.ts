import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { sizeOf } from '../../archive/payload.ts';
import { formatDuration } from '../../config/log.ts';
import type { Job } from '../../protocol/messages.ts';
import { hostOf } from '../../web/url.ts';
import { Fault, Interrupted } from '../fault.ts';
import type { Response } from '../net/exchange.ts';
import { addressesOf } from '../net/routes.ts';
import { Pulse } from '../pulse.ts';
import { discard } from '../spool.ts';
import { type FetchContext, newRobotsCache } from './context.ts';
import { Gate } from './gate.ts';
import { locationOf } from './redirect.ts';

const MAX_GUESTS = 500;
/** A page does not wait longer than this for another host's turn. */
const MAX_WAIT_MS = 60_000;

/**
 * Fetches what a page needs, such as its scripts, from any host. A host that this client has leased is asked through
 * the lease's gate. Any other gets a gate of its own, which only this client knows of.
 */
export class Resources {
  readonly #leased = new Map<string, Gate>();
  #delays: Job['delays'] = { usualMs: 1000, byHost: [] };
  readonly #context: FetchContext;
  readonly #guests = new LRUCache<string, Gate>({ max: MAX_GUESTS, dispose: (gate) => gate.close() });

  constructor(context: FetchContext) {
    // A lease must read robots.txt for itself, as that is when its sitemaps are reported.
    this.#context = { ...context, robots: newRobotsCache() };
  }

  /** Follows redirects. Throws a `Fault` where a URL may not or cannot be fetched. The caller discards the body. */
  async get(first: URL, from: Gate, maxBytes: number, signal?: AbortSignal): Promise<Response> {
    const { exclude, settings, network } = this.#context;
    for (let url = first, hops = 0; hops <= settings.limits.redirects; hops++) {
      const { href, origin } = url;
      if (exclude.some((pattern) => pattern.test(href)))
        throw new Fault('excluded', `${href} is excluded`, { isSkip: true });
      if (this.#context.isBlocked(url)) throw new Fault('blocked', `${href} is blocked`, { isSkip: true });
      const gate = this.#gateOf(hostOf(url));
      // A page must not read another host with the logins and the trust that its lease has.
      if (gate !== from && gate.lease.headers.length > 0)
        throw new Fault('out-of-scope', `${href} has a login of its own`, { isSkip: true });
      if (gate !== from && !settings.allowPrivate)
        await addressesOf(url.hostname, network, '--allow-private lets the crawl go there');
      const check = (): void => {
        if (from.requester.isStopped || signal?.aborted) throw new Interrupted();
        const { waitMs } = gate.requester.pace;
        if (waitMs > MAX_WAIT_MS)
          throw new Fault('resting', `${url.hostname} may not be asked for ${formatDuration(waitMs)}`);
      };
      if (!(await checking(gate.allows(url), check)))
        throw new Fault('robots', `robots.txt forbids ${href}`, { isSkip: true });
      const response = await gate.requester.reach(origin, () =>
        gate.requester.request(new URL(href), () => maxBytes, undefined, check),
      );
      const target = locationOf(response);
      if (!target && sizeOf(response.body) <= maxBytes) return response;
      discard(response.body);
      if (!target) throw new Fault('too-large', `${href} is over ${maxBytes} bytes`);
      url = target;
    }
    throw new Fault('redirect-loop', `${first.href} redirects too often`);
  }

  setDelays(delays: Job['delays']): void {
    if (!isDeepStrictEqual(delays, this.#delays)) this.#guests.clear();
    this.#delays = delays;
  }

  /** From now on the host is asked through this lease's gate alone. */
  adopt(gate: Gate): void {
    const { host } = gate.lease;
    if (this.#guests.delete(host)) gate.requester.pace.contact();
    this.#leased.set(host, gate);
  }

  disown(gate: Gate): void {
    if (this.#leased.get(gate.lease.host) === gate) this.#leased.delete(gate.lease.host);
  }

  close(): void {
    this.#guests.clear();
  }

  #gateOf(host: string): Gate {
    const known = this.#leased.get(host) ?? this.#guests.get(host);
    if (known) return known;
    const delayMs = this.#delays.byHost.findLast(([name]) => name === host)?.[1] ?? this.#delays.usualMs;
    const gate = new Gate({ host, isSeed: false, delayMs, memory: null, headers: [] }, this.#context, () => {});
    // It may have been asked a moment ago, through a gate that has closed.
    gate.requester.pace.contact();
    this.#guests.set(host, gate);
    return gate;
  }
}

/** Stops waiting for work that others share, such as reading robots.txt, once `check` throws. */
async function checking<T>(work: Promise<T>, check: () => void): Promise<T> {
  const over = new Pulse();
  let isOver = false;
  void work.catch(() => {}).finally(() => ((isOver = true), over.fire()));
  for (await over.wait(250); !isOver; await over.wait(250)) check();
  return work;
}
