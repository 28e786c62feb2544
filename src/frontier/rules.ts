import { hash } from 'node:crypto';
import type { Config } from '../config/schema.ts';
import type { FoundLink, UrlFilter } from '../plugins/parts.ts';
import type { Site } from '../protocol/duties.ts';
import { type AdmissionRules, refusalOf } from '../web/admission.ts';
import { blockerOf } from '../web/blocks.ts';
import { createScope } from '../web/scope.ts';
import { type KeyOptions, keyOf } from '../web/url-key.ts';
import type { Plugged } from './plugged.ts';
import type { CrawlRecord, Steering } from './records.ts';
import type { Referee } from './referee.ts';
import { NO_STEERING } from './steering.ts';
import { AFFINITIES } from './strategies/affinities.ts';
import { readAtlas } from './strategies/atlas.ts';
import { HOST_ORDERS } from './strategies/host-orders.ts';
import type { Affinity, Atlas, HostOrder, Signal, UrlOrder } from './strategies/strategy.ts';
import { URL_ORDERS } from './strategies/url-orders.ts';

/** The part of the configuration that the frontier acts on. */
export interface Rules {
  admission: AdmissionRules;
  /** Asks the built-in filter, and then those of plug-ins. */
  reasonToSkip(url: URL, link: FoundLink): string | null;
  steering: Steering;
  referee: Referee | undefined;
  key: KeyOptions;
  assets: boolean;
  maxPages: number;
  maxHostPages: number;
  urlsPerJob: number;
  leaseMs: number;
  turnMs: number;
  retries: number;
  hostRetries: number;
  delayMsOf(host: string): number;
  hostOrder: HostOrder;
  urlOrder: UrlOrder;
  /** URLs have priorities. */
  isOrdered: boolean;
  affinity: Affinity | undefined;
  atlas: Atlas;
  signals: ReadonlySet<Signal | undefined>;
  /** Differs wherever the priorities would. */
  strategyName: string;
  hasImportedRanks: boolean;
  measuresLatency: boolean;
  keepsGraph: boolean;
  detect: ReadonlySet<Config['crawl']['detect'][number]>;
  recrawl: Config['recrawl'];
  random(): number;
}

/** An order that goes by links turns the link graph on. */
export function keepsGraph({ crawl, strategy }: Config): boolean {
  const needs = [HOST_ORDERS[strategy.hostOrder].needs, URL_ORDERS[strategy.urlOrder].needs];
  return (
    crawl.linkGraph ||
    needs.some((each) => each === 'in-degree' || each === 'cash' || (each === 'rank' && !strategy.ranksFile))
  );
}

export function hashesText({ crawl }: Config): boolean {
  return crawl.detect.some((each) => each !== 'mirrors');
}

/** What a process adds to the settings in the database. */
export interface Extras {
  random?(): number;
  plugged?: Plugged;
  refereeOf?(config: Config, sites: readonly Site[]): Referee;
}

export function rulesOf(
  config: Config,
  seeds: readonly URL[],
  { steering = NO_STEERING, sites = [] }: Pick<CrawlRecord, 'steering' | 'sites'> = {},
  extras: Extras = {},
): Rules {
  const { random = Math.random, plugged } = extras;
  const { crawl, limits, server, strategy, recrawl } = config;
  const hostOrder = plugged?.strategy?.hostOrder ?? HOST_ORDERS[strategy.hostOrder];
  const urlOrder = plugged?.strategy?.urlOrder ?? URL_ORDERS[strategy.urlOrder];
  let atlas: Atlas | undefined;
  const hostDelays = new Map(crawl.hostDelays);
  const admission: AdmissionRules = {
    scope: createScope(crawl.scope, seeds),
    isBlocked: blockerOf(steering),
    include: crawl.include.map((pattern) => new RegExp(pattern)),
    exclude: crawl.exclude.map((pattern) => new RegExp(pattern)),
    tlds: crawl.tlds,
    obeyNofollow: crawl.nofollow,
    maxDepth: crawl.maxDepth ?? Infinity,
    maxHops: limits.redirects,
    maxUrlLength: limits.urlLength,
    maxSegmentRepeats: limits.segmentRepeats,
  };
  const filters: UrlFilter[] = [
    { reasonToSkip: (url, link) => refusalOf(url, link, admission) },
    ...(plugged?.filters ?? []),
  ];
  return {
    admission,
    reasonToSkip(url, link) {
      for (const filter of filters) {
        const reason = filter.reasonToSkip(url, link);
        if (reason) return reason;
      }
      return null;
    },
    steering,
    referee: sites.length > 0 || config.articles.replicas > 1 ? extras.refereeOf?.(config, sites) : undefined,
    key: { dropQuery: crawl.dropQuery, dropIndex: crawl.dropIndex },
    assets: crawl.assets,
    maxPages: crawl.maxPages ?? Infinity,
    maxHostPages: crawl.maxHostPages ?? Infinity,
    urlsPerJob: server.urlsPerJob,
    leaseMs: server.leaseTime * 1000,
    turnMs: server.turnTime * 1000,
    retries: crawl.retries,
    hostRetries: crawl.hostRetries,
    delayMsOf: (host) => (hostDelays.get(host) ?? crawl.delay) * 1000,
    hostOrder,
    urlOrder,
    isOrdered: urlOrder !== URL_ORDERS['breadth-first'],
    affinity: plugged?.strategy?.affinity ?? AFFINITIES[strategy.assignment],
    atlas: (address) => (atlas ??= atlasOrNone(strategy.geoFile))(address),
    signals: new Set([hostOrder.needs, urlOrder.needs]),
    strategyName: `${strategy.hostOrder} ${strategy.urlOrder} ${Boolean(strategy.ranksFile)} ${plugged?.strategy?.name ?? ''}`,
    hasImportedRanks: Boolean(strategy.ranksFile),
    measuresLatency: strategy.assignment === 'latency',
    keepsGraph: keepsGraph(config),
    detect: new Set(crawl.detect),
    recrawl,
    random,
  };
}

/** The file was checked where it was named. A coordinator on another machine that lacks it must still hand out hosts. */
function atlasOrNone(file: string | null): Atlas {
  try {
    return readAtlas(file ?? '');
  } catch {
    return () => [];
  }
}

const scratch = new DataView(new ArrayBuffer(8));

/** Two of a host's URLs share a hash once in 370,000 hosts of ten million pages. */
export function hashOf(url: URL, options: KeyOptions): bigint {
  return lookupKeyOf(keyOf(url, options));
}

export function lookupKeyOf(text: string): bigint {
  const digest = hash('sha256', text, 'binary');
  for (let i = 0; i < 8; i++) scratch.setUint8(i, digest.charCodeAt(i));
  return scratch.getBigInt64(0);
}
