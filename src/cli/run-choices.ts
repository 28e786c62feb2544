import { isDeepStrictEqual } from 'node:util';
import type { SiteHeader } from '../config/kinds.ts';
import { type Choices, configOf } from '../config/load.ts';
import type { Log } from '../config/log.ts';
import { SETTINGS } from '../config/schema.ts';
import { loginsOfSeeds } from '../coordinator/settings.ts';
import { readsMore } from '../frontier/review.ts';

export interface Run {
  given: Choices;
  /** Those given now. */
  seeds: readonly string[];
  earlier: { choices: Choices; seeds: readonly string[]; steered?: readonly string[] } | undefined;
}

/**
 * With seeds, what is given is the whole configuration. Without, the crawl goes on with the settings of its last run,
 * changed by any that are given. A login or header is tied to its sites here, so that a later seed never gets it.
 */
export function choicesFor({ given, seeds, earlier }: Run): Choices {
  const choices: Choices = { ...(seeds.length === 0 && earlier?.choices), ...given };
  const sites = new Set((seeds.length > 0 ? seeds : (earlier?.seeds ?? [])).map((seed) => new URL(seed).origin));
  const hosts = new Set([...sites].map((site) => new URL(site).hostname));
  for (const name of ['crawl.auth', 'crawl.headers']) {
    const listed = (from: Choices | undefined): SiteHeader[] => (from?.[name] as SiteHeader[] | undefined) ?? [];
    const own = listed(choices).flatMap((header) =>
      header.site ? header : [...sites].map((site) => ({ ...header, site })),
    );
    const isElsewhere = ({ site = '' }: SiteHeader): boolean =>
      !hosts.has(new URL(site.includes('://') ? site : `http://${site}`).hostname);
    const kept =
      seeds.length > 0
        ? listed(earlier?.choices).filter((old) => isElsewhere(old) && !own.some(({ site }) => site === old.site))
        : [];
    choices[name] = [...kept, ...(name === 'crawl.auth' ? loginsOfSeeds(seeds) : []), ...own];
  }
  return choices;
}

/** Says what a user who resumes may not expect. */
export function warnOfChanges({ given, earlier }: Run, choices: Choices, isRecrawl: boolean, log: Log): void {
  if (choices['recrawl.seed_interval'] && !choices['recrawl.continuous'])
    log.warn('--seed-interval has no effect without --continuous');
  if (!earlier) return;
  const [before, after] = [configOf(earlier.choices), configOf(choices)] as Record<string, Record<string, unknown>>[];
  const dropped = SETTINGS.filter(
    ({ name, section, property }) =>
      !(name in given) &&
      name in earlier.choices &&
      !(name in choices) &&
      !isDeepStrictEqual(before![section]![property], after![section]![property]),
  );
  if (dropped.length > 0)
    log.warn(`back at their defaults, as this run has seeds of its own: ${dropped.map(({ name }) => name).join(', ')}`);
  const undone =
    earlier.steered?.filter((name) => name in given && !isDeepStrictEqual(given[name], earlier.choices[name])) ?? [];
  if (undone.length > 0) log.warn(`this run replaces what steering had set: ${undone.join(', ')}`);
  if (readsMore(configOf(earlier.choices), configOf(choices)) && !isRecrawl) {
    log.warn('the new settings find more in a page, but pages that are stored are read again only with --recrawl');
  }
}
