import { LRUCache } from 'lru-cache';
import type { Fetcher } from '../../plugins/parts.ts';
import type { Named } from '../../plugins/plugins.ts';
import type { Settings } from '../../protocol/messages.ts';
import { blockerOf } from '../../web/blocks.ts';
import type { Robots } from '../../web/robots.ts';
import type { DiskGuard } from '../caps/disk-guard.ts';
import type { Fault } from '../fault.ts';
import type { Network } from '../net/routes.ts';
import { Cookies } from './cookies.ts';
import { Slots } from './slots.ts';

/** Whether the client as a whole may send requests: its leases stand, and the later stages have room. */
export interface Permit {
  isGiven(): boolean;
  holdsLeases(): boolean;
  /** Resolves when that may have changed. */
  changed(): Promise<void>;
}

export interface FetchOptions {
  settings: Settings;
  network: Network;
  permit: Permit;
  spool: string;
  connections: number;
  disk?: DiskGuard;
  /** The coordinator is on this machine, or the client's owner lets it name private addresses. */
  trustsCoordinator: boolean;
  /** The first that matches a URL gets it. */
  fetchers: readonly Named<Fetcher>[];
}

export interface KnownRobots {
  robots: Robots;
  expiresAt: number;
}

/** What the fetch stage shares among hosts. Each cache is bounded. */
export interface FetchContext extends FetchOptions {
  slots: Slots;
  cookies: Cookies;
  exclude: RegExp[];
  isBlocked(url: URL): boolean;
  robots: LRUCache<string, KnownRobots>;
  /** Origins that were given up on. Their URLs fail without a request for a while. */
  deadOrigins: LRUCache<string, Fault>;
}

export function createFetchContext(options: FetchOptions): FetchContext {
  const { ipConcurrency, hostConcurrency, globalDelay, exclude } = options.settings;
  return {
    ...options,
    slots: new Slots(options.connections, Math.max(ipConcurrency, hostConcurrency), globalDelay * 1000),
    cookies: new Cookies(),
    exclude: exclude.map((pattern) => new RegExp(pattern)),
    isBlocked: blockerOf(options.settings.blocked),
    robots: newRobotsCache(),
    deadOrigins: new LRUCache({ max: 10_000, ttl: 600_000 }),
  };
}

export function newRobotsCache(): FetchContext['robots'] {
  return new LRUCache({
    maxSize: 32 * 2 ** 20,
    sizeCalculation: ({ robots }) => robots.rules.reduce((total, { length }) => total + length + 150, 500),
  });
}
