// The state that all of a lane's hosts share while they fetch.
import { LRUCache } from 'lru-cache';
import type { Fetcher } from '../../plugins/api.ts';
import type { Named } from '../../plugins/loader.ts';
import type { Lease } from '../../protocol/messages/jobs.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import type { Log } from '../../runtime/log.ts';
import type { Secret } from '../../web/http/withheld.ts';
import { anyPattern } from '../../web/regex/user-pattern.ts';
import type { Robots } from '../../web/robots/robots-txt.ts';
import { createBlockMatcher } from '../../web/url/blocks.ts';
import type { FetchError } from '../fetch-error.ts';
import type { Backpressure } from '../limits/backpressure.ts';
import type { DiskGuard } from '../limits/disk-guard.ts';
import { CookieJar } from '../login/cookie-jar.ts';
import { type AddressPolicy, ANY_ADDRESS, type Network, publicOnly } from '../net/address-policy.ts';
import type { HttpResponse } from '../net/exchange.ts';
import type { NetworkMonitor } from '../net/network-monitor.ts';
import type { PageStep } from '../page-step.ts';
import { type HostHistories, newHostHistories } from '../patterns/pattern-filter.ts';
import { ConnectionLimiter } from './connection-limiter.ts';
import { Truncations } from './truncations.ts';

export interface FetchOptions {
  settings: Settings;
  network: Network;
  monitor: NetworkMonitor;
  backpressure: Backpressure;
  pageSteps: readonly PageStep[];
  log: Log;
  spool: string;
  connections: number;
  /** From `createSharedSlots`, where the session may have several lanes. */
  sharedSlots?: SharedArrayBuffer;
  disk?: DiskGuard;
  /** The coordinator is on this machine, or the client's owner lets it name private addresses. */
  trustsCoordinator: boolean;
  /** The fetcher plug-ins. The first that matches a URL gets it. */
  fetchers: readonly Named<Fetcher>[];
}

export interface KnownRobots {
  robots: Robots;
  expiresAt: number;
}

/** What a session knows of the crawl's logins. */
export interface LoginState {
  /** The registered domains of the hosts that it has leased with a login. */
  sites: Set<string>;
  /** How often it has logged in. A response to a request from before the last time proves nothing. */
  renewals: number;
  /** The POSTs in a row that the site met with an error of its own. */
  failedPosts: number;
  /** The login that is under way, which all leases wait for. */
  pending?: Promise<void>;
  /** Why the form was refused. It is not sent again, as that may lock the account. */
  refusal?: FetchError;
}

export interface UnlistedExchange {
  response: HttpResponse;
  secrets: readonly Secret[];
}

/** What the fetch stage shares among hosts. Each cache is bounded. */
export interface FetchContext extends FetchOptions {
  slots: ConnectionLimiter;
  cookies: CookieJar;
  logins: LoginState;
  histories: HostHistories;
  /** The responses that are no URL's outcome, and wait to be recorded. The next attempt of any lease takes them along. */
  unlisted: UnlistedExchange[];
  isExcluded(url: URL): boolean;
  isBlocked(url: URL): boolean;
  robots: LRUCache<string, KnownRobots>;
  truncations: Truncations;
}

export function createFetchContext(options: FetchOptions): FetchContext {
  const { ipConcurrency, hostConcurrency, globalDelay, exclude, retries } = options.settings;
  const isExcluded = anyPattern(exclude, true);
  return {
    ...options,
    slots: new ConnectionLimiter(
      options.connections,
      Math.max(ipConcurrency, hostConcurrency),
      globalDelay * 1000,
      options.sharedSlots,
    ),
    cookies: new CookieJar(),
    logins: { sites: new Set(), renewals: 0, failedPosts: 0 },
    histories: newHostHistories(),
    unlisted: [],
    isExcluded: ({ href }) => isExcluded(href),
    isBlocked: createBlockMatcher(options.settings.blocked),
    robots: newRobotsCache(),
    truncations: new Truncations(retries),
  };
}

export function newRobotsCache(): FetchContext['robots'] {
  return new LRUCache({
    maxSize: 32 * 2 ** 20,
    sizeCalculation: ({ robots }) => robots.rules.length + 500,
  });
}

/** Returns the address policy for a site. A seed's own host may be private without `--allow-private`. */
export function sitePolicy({ settings, trustsCoordinator }: FetchOptions, isSeed: boolean): AddressPolicy {
  if (!isSeed && !settings.allowPrivate) return publicOnly('--allow-private lets the crawl go there');
  return trustsCoordinator
    ? ANY_ADDRESS
    : publicOnly('the client needs --allow-private to go there for a coordinator on another machine');
}

/** Returns the context for one lease, with the stricter of the crawl's settings and those that its host keeps. */
export function contextForLease(context: FetchContext, { keptSettings: kept }: Lease): FetchContext {
  if (!kept) return context;
  const { hostConcurrency, adaptiveFactor, robots, documents } = context.settings;
  const isExcluded = anyPattern(kept.exclude, true);
  return {
    ...context,
    settings: {
      ...context.settings,
      hostConcurrency: Math.min(hostConcurrency, kept.hostConcurrency),
      adaptiveFactor: Math.max(adaptiveFactor, kept.adaptiveFactor),
      robots: robots || kept.robots,
      documents: documents && kept.documents,
    },
    isExcluded: (url) => context.isExcluded(url) || isExcluded(url.href),
  };
}
