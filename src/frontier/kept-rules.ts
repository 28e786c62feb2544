// A run with seeds of its own has settings of its own. The folder's other sites are crawled too, so they keep the rules
// that they had, beside the new ones.
import { isDeepStrictEqual } from 'node:util';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { formatCount } from '../runtime/format.ts';
import { domainOf, withoutWww } from '../web/url/scope.ts';
import { detached, hostOf } from '../web/url/url.ts';
import type { Tables } from './db/database.ts';
import type { RecordType } from './db/tables/records.ts';
import { CRAWL, type CrawlRecord } from './records.ts';
import { readMovedFolders } from './reports/moved-seeds.ts';
import type { FrontierTransaction } from './transaction.ts';

/** Each is named by its site, and holds the index of its rules in `CrawlRecord.keptRules`, or -1. */
const KEPT_SITES: RecordType<[site: string, index: number]> = { kind: 'keptSite' };

/** The settings that say how hard a site is asked, and what of it. */
const KEPT =
  /^crawl\.(?:scope|include|exclude|tlds|max_depth|max_host_pages|nofollow|content_only|allow_actions|documents|robots|delay|host_delays|host_concurrency|adaptive_factor)$/;
const ALL_SITES = '*';
const MAX_NAMED = 3;

/** Says which rules each site keeps. A site is a host without its `www.`, a domain with a leading dot, or `*`. */
export class KeptSites {
  readonly #indexes: Map<string, number>;

  constructor(entries: Iterable<[string, number]> = []) {
    this.#indexes = new Map(entries);
  }

  static async read({ records }: Tables, { keptRules }: CrawlRecord): Promise<KeptSites> {
    return new KeptSites(keptRules ? await records.all(KEPT_SITES) : []);
  }

  /** Returns -1 for a host that has only the current rules. */
  indexOf(host: string): number {
    const indexes = this.#indexes;
    if (indexes.size === 0) return -1;
    return indexes.get(withoutWww(host)) ?? indexes.get(`.${domainOf(host)}`) ?? indexes.get(ALL_SITES) ?? -1;
  }
}

/** Makes the sites that a run does not name keep their rules, and frees those that it names. Call it before its
 * seeds are added. Returns true if any site's rules have changed. */
export async function keepEarlierRules(
  tx: FrontierTransaction,
  earlier: CrawlRecord,
  run: { overrides: ConfigOverrides; seeds: Iterable<URL>; hasNewFilters: boolean },
): Promise<boolean> {
  const { tables } = tx;
  const siteOf = (url: URL): string => withoutWww(hostOf(url));
  const named = new Set<string>();
  for (const seed of run.seeds) named.add(detached(siteOf(seed)));
  const others = new Set<string>();
  await tables.urls.forEachSeeds((hrefs) => {
    for (const site of hrefs.map((href) => siteOf(new URL(href)))) if (!named.has(site)) others.add(detached(site));
  });
  const kept = await KeptSites.read(tables, earlier);
  const changes = new Map<string, number>();
  const rules = keptSettings(earlier.choices);
  const config = resolveConfig(rules);
  const keptRules = [...(earlier.keptRules ?? [])];
  if (others.size > 0) tx.events.warnings.push(describeOthers(others));
  if (
    others.size > 0 &&
    (run.hasNewFilters || !isDeepStrictEqual(config, resolveConfig(keptSettings(run.overrides))))
  ) {
    const moved = (await readMovedFolders(tables, 0, tx.readCounter('movedSeeds'))).map(siteOf);
    const { scope } = config.crawl;
    for (const site of [...others, ...moved].filter((each) => kept.indexOf(each) < 0)) {
      changes.set(site, keptRules.length);
      if (scope === 'domain' || scope === 'all')
        changes.set(scope === 'all' ? ALL_SITES : `.${domainOf(site)}`, keptRules.length);
    }
    if (changes.size > 0) keptRules.push(rules);
  }
  const added = new KeptSites(changes);
  for (const site of named) if (kept.indexOf(site) >= 0 || added.indexOf(site) >= 0) changes.set(site, -1);
  if (changes.size === 0) return false;
  await tables.records.setAll(
    KEPT_SITES,
    [...changes].map((entry) => [entry[0], entry]),
  );
  await tables.records.set(CRAWL, '', { ...(await tables.records.get(CRAWL))!, keptRules });
  tx.addToCounter('seedChanges', 1);
  return true;
}

function keptSettings(overrides: ConfigOverrides): ConfigOverrides {
  return Object.fromEntries(Object.entries(overrides).filter(([name]) => KEPT.test(name)));
}

function describeOthers(sites: ReadonlySet<string>): string {
  const more = sites.size > MAX_NAMED ? ` and ${formatCount(sites.size - MAX_NAMED)} more` : '';
  return `this crawl also holds ${[...sites].slice(0, MAX_NAMED).join(', ')}${more}. What is left of ${sites.size > 1 ? 'them' : 'it'} is fetched too, under the earlier delay and exclusions. For a separate crawl, give another --dir.`;
}
