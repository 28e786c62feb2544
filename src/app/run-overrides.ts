// Works out the settings of a run from what is given now and what the last run had.
import { isDeepStrictEqual } from 'node:util';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { SETTINGS } from '../config/schema.ts';
import { hostOfSite, type SiteHeader } from '../config/value-types.ts';
import { loginsOfSeeds } from '../coordinator/client-settings.ts';
import { readsMore } from '../frontier/control/refilter.ts';
import type { Log } from '../runtime/log.ts';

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
  const sites = [...new Set((seeds.length > 0 ? seeds : (earlier?.seeds ?? [])).map((seed) => new URL(seed).origin))];
  for (const name of ['crawl.auth', 'crawl.headers']) {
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

/** Replaces each header that names no site by one for each of `sites`. */
function bindToSites(headers: readonly SiteHeader[], sites: readonly string[]): SiteHeader[] {
  return headers.flatMap((header) => (header.site ? header : sites.map((site) => ({ ...header, site }))));
}

/** Returns the earlier headers for the sites that this run has neither a seed nor a header for. */
function headersOfOtherSites(
  earlier: readonly SiteHeader[],
  sites: readonly string[],
  own: readonly SiteHeader[],
): SiteHeader[] {
  const hosts = new Set(sites.map(hostOfSite));
  return earlier.filter((old) => !hosts.has(hostOfSite(old.site ?? '')) && !own.some(({ site }) => site === old.site));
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
