// Picks out of the configuration what clients are sent.
import { readLogin } from '../auth/secrets.ts';
import type { Config } from '../config/schema.ts';
import { basicAuth, hostOfSite, type SiteHeader } from '../config/value-types.ts';
import type { ConfigSnapshot } from '../frontier/config-snapshot.ts';
import { hashesText, keepsGraph, renderPatternsOf, type Rules } from '../frontier/rules.ts';
import type { Lease } from '../protocol/messages/jobs.ts';
import type { Settings } from '../protocol/messages/settings.ts';
import { robotsTokensFor } from '../web/robots/user-agent.ts';

const DEFAULT_ARCHIVE_BYTES = { 'tar.bz2': 8 * 2 ** 20, warc: 100 * 2 ** 20 };

export interface ClientSettings {
  settings: Settings;
  headersFor(lease: Pick<Lease, 'host' | 'isSeed'>): Lease['headers'];
}

const cache = new WeakMap<ConfigSnapshot, ClientSettings>();

export function clientSettingsFor(snapshot: ConfigSnapshot): ClientSettings {
  const { config } = snapshot;
  if (!cache.has(snapshot))
    cache.set(snapshot, {
      settings: toClientSettings(config, snapshot.rules),
      headersFor: headersByHost(config),
    });
  return cache.get(snapshot)!;
}

/**
 * Returns the settings that clients get. Logins and extra headers are not among them: each travels with the lease of
 * its host.
 */
export function toClientSettings(config: Config, rules?: Rules): Settings {
  const { hosts = [], patterns = [] } = rules?.controlState ?? {};
  const { crawl, limits, server, recrawl } = config;
  const simhash = hashesText(config);
  const { userAgent, from, robots, sitemaps, assets, documents, exclude, dropQuery, dropIndex } = crawl;
  const robotsTokens = robotsTokensFor(userAgent, crawl.robotsToken);
  const { globalDelay, jitter, adaptiveFactor, maxAdaptiveDelay, hostConcurrency, ipConcurrency } = crawl;
  const { allowPrivate, retries, hostRetries, cookies, checkCertificates, save, format, archiveAge } = crawl;
  const archiveSize = crawl.archiveSize ?? DEFAULT_ARCHIVE_BYTES[format];
  // prettier-ignore
  return {
    userAgent, from, robots, robotsToken: robotsTokens[0]!, robotsTokens, sitemaps, assets, documents, exclude, dropQuery, dropIndex,
    globalDelay, jitter, adaptiveFactor, maxAdaptiveDelay, hostConcurrency, ipConcurrency,
    allowPrivate, retries, hostRetries, cookies, checkCertificates, save, format, archiveSize, archiveAge,
    contentOnly: crawl.contentOnly, allowActions: crawl.allowActions, checksLinks: Boolean(rules?.admission.checksLinks),
    holdsLogins: Boolean(rules?.logins.holdsAny),
    // Replicas must agree on each URL, and each would stop a trap at a point of its own.
    trapLimit: rules?.sharesClientState === false ? null : crawl.trapLimit,
    linkGraph: keepsGraph(config), focus: config.strategy.focus ?? undefined, simhash, lastmod: recrawl.continuous, rpcSize: server.rpcSize, limits,
    render: renderPatternsOf(config), renderTime: crawl.renderTime, blocked: { hosts, patterns },
  };
}

/** Turns the login in a seed such as `https://user:password@example.org/` into a header for that site. */
export function loginsOfSeeds(seeds: readonly string[]): SiteHeader[] {
  return seeds
    .filter((seed) => seed.includes('@'))
    .flatMap((seed) => {
      const url = new URL(seed);
      const { user, password } = readLogin(url);
      return user || password
        ? [{ site: url.origin, name: 'authorization', value: basicAuth(`${user}:${password}`) }]
        : [];
    });
}

/** Finds the extra headers for each host. */
function headersByHost({ crawl }: Config): ClientSettings['headersFor'] {
  const byHost = new Map<string, Lease['headers']>();
  for (const { site, name, value } of [...crawl.headers, ...crawl.auth]) {
    if (!site) continue;
    const host = hostOfSite(site);
    byHost.set(host, [...(byHost.get(host) ?? []), { site, name, value }]);
  }
  const forSeeds = crawl.headers.filter(({ site }) => !site);
  return ({ host, isSeed }) => [
    ...(isSeed ? forSeeds : []).map((header) => ({ ...header, site: host })),
    ...(byHost.get(host) ?? []),
  ];
}
