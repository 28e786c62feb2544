// Compiles the settings, seeds and plug-ins into the rules that the scheduling reads.
import { resolveConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { anyPattern } from '../web/regex/user-pattern.ts';
import { Topic } from '../web/text/topic.ts';
import { type AdmissionRules, reasonToReject } from '../web/url/admission.ts';
import { createBlockMatcher } from '../web/url/blocks.ts';
import type { Link } from '../web/url/link.ts';
import type { Scope } from '../web/url/scope.ts';
import { hostOf, routeMatcher } from '../web/url/url.ts';
import type { KeyOptions } from '../web/url/url-key.ts';
import { INITIAL_CONTROL_STATE } from './control/changes.ts';
import type { CrawlSites } from './crawl-sites.ts';
import { buildLoginRules, type GivenLogins, type LoginRules } from './logins/sites.ts';
import type { GuardedPlugins } from './plugin-guards.ts';
import { HOST_ORDERS } from './ranking/host-orders.ts';
import type { Affinity, GeoIp, HostOrder, Signal, UrlOrder } from './ranking/order.ts';
import { URL_ORDERS } from './ranking/url-orders.ts';
import type { ControlState, CrawlRecord } from './records.ts';
import type { SchedulerHookFactory, SchedulerHooks } from './scheduler-hooks.ts';
import { AFFINITIES } from './scheduling/affinities.ts';
import { openGeoIp } from './scheduling/geoip.ts';

/** The part of the configuration that the frontier acts on. */
export interface Rules {
  sites: CrawlSites;
  admission: AdmissionRules;
  /** Returns the settings that a host keeps from an earlier run. They hold beside the current ones. */
  keptFor(host: string): Config['crawl'] | undefined;
  /** Returns why a URL is not to be fetched, or null. It asks the built-in rules, and then the plug-ins' filters. */
  reasonToSkip(url: URL, link: Omit<Link, 'url'>): string | null;
  controlState: ControlState;
  hooks: SchedulerHooks | undefined;
  logins: LoginRules;
  /** What one client learns of a site, such as its cookies, passes to the next. Replicas must each see it for themselves. */
  sharesClientState: boolean;
  key: KeyOptions;
  assets: boolean;
  /** Tells whether a URL's `#/` route makes it a page of its own. */
  isRoute(url: URL): boolean;
  maxPages: number;
  maxPagesFor(host: string): number;
  urlsPerJob: number;
  leaseMs: number;
  maxHoldMs: number;
  retries: number;
  hostRetries: number;
  delayMsFor(host: string): number;
  hostOrder: HostOrder;
  urlOrder: UrlOrder;
  /** The words of `--focus`, or the empty text. */
  focus: string;
  topic: Topic | undefined;
  /** URLs have priorities. */
  isOrdered: boolean;
  affinity: Affinity | undefined;
  geoIp: GeoIp;
  signals: ReadonlySet<Signal | undefined>;
  /** A text that changes whenever the priorities would. */
  strategyName: string;
  hasImportedRanks: boolean;
  measuresLatency: boolean;
  keepsGraph: boolean;
  /** A report touches only the hosts of its leases and of its new links. Votes, the link graph and near-duplicates touch any. */
  allowsParallelWrites: boolean;
  detect: ReadonlySet<Config['crawl']['detect'][number]>;
  recrawl: Config['recrawl'];
  random(): number;
}

/** Tells whether the link graph is recorded. An order that goes by links turns it on. */
export function keepsGraph({ crawl, strategy }: Config): boolean {
  const needs = [HOST_ORDERS[strategy.hostOrder].needs, URL_ORDERS[strategy.urlOrder].needs];
  return (
    crawl.linkGraph ||
    strategy.focus !== null ||
    needs.some((each) => each === 'in-degree' || each === 'cash' || (each === 'rank' && !strategy.ranksFile))
  );
}

/** Tells whether clients must compute a SimHash of each page's text. */
export function hashesText({ crawl }: Config): boolean {
  return crawl.detect.some((each) => each !== 'mirrors');
}

/** Returns the patterns of the URLs to render. The empty one matches all. */
export function renderPatternsOf({ crawl }: Config): string[] {
  return crawl.render && crawl.renderPatterns.length === 0 ? [''] : crawl.renderPatterns;
}

/** What a process adds to the settings in the database. */
export interface RuleExtras {
  random?(): number;
  plugins?: GuardedPlugins;
  /** The first that gives hooks is used. */
  extensions?: readonly SchedulerHookFactory[];
  logins?: GivenLogins;
  /** The crawl is a run of `dcrawl check`. */
  checksLinks?: boolean;
}

export function buildRules(
  config: Config,
  sites: CrawlSites,
  record: Partial<CrawlRecord> = {},
  extras: RuleExtras = {},
): Rules {
  const { random = Math.random, plugins, extensions = [] } = extras;
  const controlState = record.steering ?? INITIAL_CONTROL_STATE;
  const { crawl, limits, server, strategy, recrawl } = config;
  const hostOrder = plugins?.strategy?.hostOrder ?? HOST_ORDERS[strategy.hostOrder];
  const urlOrder = plugins?.strategy?.urlOrder ?? URL_ORDERS[strategy.urlOrder];
  let geoIp: GeoIp | undefined;
  const hostDelays = new Map(crawl.hostDelays);
  const logins = buildLoginRules(config, record.logins, extras.logins);
  const hooks = extensions.map((extension) => extension.schedulerHooks?.(config, record)).find(Boolean);
  const admission: AdmissionRules = {
    ...siteRules(crawl, sites.scope),
    isBlocked: createBlockMatcher(controlState),

    maxHops: limits.redirects,
    maxUrlLength: limits.urlLength,
    maxSegmentRepeats: limits.segmentRepeats,
    holdsLogin: (url) => logins.holdsLogin(hostOf(url)),

    takesOutsideAssets: crawl.assets && crawl.assetHosts === 'any',
    checksLinks: Boolean(extras.checksLinks),
  };

  const kept = sites.keptScopes.map((scope, i) => {
    const earlier = resolveConfig(record.keptRules![i]!).crawl;
    return {
      crawl: earlier,
      hostDelays: new Map(earlier.hostDelays),
      admission: { ...admission, ...siteRules(earlier, scope) },
    };
  });
  const keptFor = (host: string): (typeof kept)[number] | undefined => kept[sites.kept.indexOf(host)];
  return {
    sites,
    admission,
    keptFor: (host) => keptFor(host)?.crawl,
    reasonToSkip(url, link) {
      const earlier = kept.length > 0 ? keptFor(hostOf(url)) : undefined;
      const rejection =
        reasonToReject(url, link, admission) ??
        (earlier && reasonToReject(url, link, earlier.admission)) ??
        hooks?.reasonToReject(url, link);
      if (rejection) return rejection;
      for (const filter of plugins?.filters ?? []) {
        const reason = filter.reasonToSkip(url, link);
        if (reason) return reason;
      }
      return null;
    },
    controlState,
    hooks,
    logins,
    sharesClientState: !hooks?.withholdsLinks,
    key: { dropQuery: crawl.dropQuery, dropIndex: crawl.dropIndex },
    assets: crawl.assets,
    isRoute: routeMatcher(renderPatternsOf(config)),
    maxPages: crawl.maxPages ?? Infinity,
    maxPagesFor: (host) => Math.min(crawl.maxHostPages ?? Infinity, keptFor(host)?.crawl.maxHostPages ?? Infinity),
    urlsPerJob: server.urlsPerJob,
    leaseMs: server.leaseTime * 1000,
    maxHoldMs: server.turnTime * 1000,
    retries: crawl.retries,
    hostRetries: crawl.hostRetries,
    delayMsFor(host) {
      const earlier = keptFor(host);
      return (
        1000 *
        (hostDelays.get(host) ?? Math.max(crawl.delay, earlier?.hostDelays.get(host) ?? earlier?.crawl.delay ?? 0))
      );
    },
    hostOrder,
    urlOrder,
    focus: strategy.focus ?? '',
    topic: strategy.focus ? new Topic(strategy.focus) : undefined,
    isOrdered: urlOrder !== URL_ORDERS['breadth-first'],
    affinity: plugins?.strategy?.affinity ?? AFFINITIES[strategy.assignment],
    geoIp: (address) => (geoIp ??= openGeoIpOrNone(strategy.geoFile))(address),
    signals: new Set([hostOrder.needs, urlOrder.needs]),
    strategyName: `${strategy.hostOrder} ${strategy.urlOrder} ${Boolean(strategy.ranksFile)} ${plugins?.strategy?.name ?? ''}${strategy.focus ?? ''}`,
    hasImportedRanks: Boolean(strategy.ranksFile),
    measuresLatency: strategy.assignment === 'latency',
    keepsGraph: keepsGraph(config),
    allowsParallelWrites: !hooks && !keepsGraph(config) && !crawl.detect.includes('near-duplicates'),
    detect: new Set(crawl.detect),
    recrawl,
    random,
  };
}

/** Returns the part of the admission rules that a site keeps from an earlier run. */
function siteRules(
  crawl: Config['crawl'],
  scope: Scope,
): Pick<
  AdmissionRules,
  'scope' | 'isIncluded' | 'isExcluded' | 'tlds' | 'obeyNofollow' | 'maxDepth' | 'allowsActions' | 'contentOnly'
> {
  return {
    scope,
    isIncluded: crawl.include.length > 0 ? anyPattern(crawl.include, false) : () => true,
    isExcluded: anyPattern(crawl.exclude, true),
    tlds: crawl.tlds,
    obeyNofollow: crawl.nofollow,
    maxDepth: crawl.maxDepth ?? Infinity,
    allowsActions: crawl.allowActions,
    contentOnly: crawl.contentOnly,
  };
}

/**
 * Opens the GeoIP file, or returns a lookup that knows nothing. A coordinator on another machine may lack the file, and
 * must still hand out hosts.
 */
function openGeoIpOrNone(file: string | null): GeoIp {
  try {
    return openGeoIp(file ?? '');
  } catch {
    return () => [];
  }
}
