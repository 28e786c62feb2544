// Works out the settings of a run from what is given now and what the last run had.
import { isDeepStrictEqual } from 'node:util';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { SETTINGS } from '../config/schema.ts';
import { hostOfSite, type SiteHeader } from '../config/value-types.ts';
import { loginsOfSeeds } from '../coordinator/client-settings.ts';
import { readsMore } from '../frontier/control/refilter.ts';
import { LOGIN_HEADER } from '../frontier/logins/sites.ts';
import type { Log } from '../runtime/log.ts';
import { detached } from '../web/url/url.ts';

/** The settings are read often, so a header that is no secret is not repeated for more sites than this. */
const MAX_BOUND_SITES = 1000;

/** Tells whether a run must know the earlier seeds: it has none of its own, and is given something for the seeds' sites. */
export function needsEarlierSeeds(seeds: readonly string[], given: ConfigOverrides): boolean {
  return seeds.length === 0 && ['crawl.auth', 'crawl.headers', 'login.cookies_file'].some((name) => name in given);
}

/** What decides the settings of a run. */
export interface RunSettings {
  given: ConfigOverrides;
  /** The seeds that were given for this run. */
  seeds: readonly string[];
  earlier: { overrides: ConfigOverrides; seeds: readonly string[]; changedByControl?: readonly string[] } | undefined;
}

/**
 * Returns the settings for this run. With seeds, the given settings are the whole configuration. Without, they change
 * the settings of the last run. A login or header is tied to its sites here, so that a later seed never gets it.
 */
export function overridesForRun({ given, seeds, earlier }: RunSettings): ConfigOverrides {
  const overrides: ConfigOverrides = { ...(seeds.length === 0 && earlier?.overrides), ...given };
  for (const name of ['crawl.auth', 'crawl.headers']) {
    const hasAny = [overrides, earlier?.overrides].some((each) => siteHeadersOf(each, name).length > 0);
    const sites = hasAny
      ? [...new Set((seeds.length > 0 ? seeds : (earlier?.seeds ?? [])).map((seed) => detached(new URL(seed).origin)))]
      : [];
    const own = bindToSites(siteHeadersOf(overrides, name), sites);
    const kept = seeds.length > 0 ? headersOfOtherSites(siteHeadersOf(earlier?.overrides, name), sites, own) : [];
    overrides[name] = [...kept, ...(name === 'crawl.auth' ? loginsOfSeeds(seeds) : []), ...own];
  }
  for (const name of ['login.url', 'login.file'])
    if (earlier?.overrides[name] && !(name in given)) overrides[name] = earlier.overrides[name];
  return overrides;
}

function siteHeadersOf(overrides: ConfigOverrides | undefined, name: string): SiteHeader[] {
  return (overrides?.[name] as SiteHeader[] | undefined) ?? [];
}

/** Replaces each header that names no site by one for each of `sites`. One that stays without a site is for all seeds' hosts. */
function bindToSites(headers: readonly SiteHeader[], sites: readonly string[]): SiteHeader[] {
  const staysUnbound = ({ name }: SiteHeader): boolean =>
    (sites.length === 0 || sites.length > MAX_BOUND_SITES) && !LOGIN_HEADER.test(name);
  return headers.flatMap((header) =>
    header.site || staysUnbound(header) ? header : sites.map((site) => ({ ...header, site })),
  );
}

/** Returns the earlier headers for the sites that this run has neither a seed nor a header for. */
function headersOfOtherSites(
  earlier: readonly SiteHeader[],
  sites: readonly string[],
  own: readonly SiteHeader[],
): SiteHeader[] {
  const hosts = new Set(earlier.length > 0 ? sites.map(hostOfSite) : []);
  const ownSites = new Set(own.map(({ site }) => site));
  return earlier.filter((old) => old.site && !hosts.has(hostOfSite(old.site)) && !ownSites.has(old.site));
}

/** Warns of changes between runs that a user who resumes may not expect. */
export function warnOfChanges(
  { given, earlier }: RunSettings,
  overrides: ConfigOverrides,
  isRecrawl: boolean,
  log: Log,
): void {
  if (overrides['recrawl.seed_interval'] && !overrides['recrawl.continuous'])
    log.warn('--seed-interval has no effect without --continuous');
  if (!earlier) return;
  const before: Record<string, Record<string, unknown>> = resolveConfig(earlier.overrides);
  const after: Record<string, Record<string, unknown>> = resolveConfig(overrides);
  const dropped = SETTINGS.filter(
    ({ name, section, property }) =>
      !(name in given) &&
      name in earlier.overrides &&
      !(name in overrides) &&
      !isDeepStrictEqual(before[section]![property], after[section]![property]),
  );
  if (dropped.length > 0)
    log.warn(
      `this run has seeds of its own, so these settings are back at their defaults: ${dropped.map(({ name }) => name).join(', ')}`,
    );
  const undone =
    earlier.changedByControl?.filter(
      (name) => name in given && !isDeepStrictEqual(given[name], earlier.overrides[name]),
    ) ?? [];
  if (undone.length > 0) log.warn(`this run replaces what was set while the crawl ran: ${undone.join(', ')}`);
  if (readsMore(resolveConfig(earlier.overrides), resolveConfig(overrides)) && !isRecrawl) {
    log.warn('the new settings find more in a page, but pages that are stored are read again only with --recrawl');
  }
}
