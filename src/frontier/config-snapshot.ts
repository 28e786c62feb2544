import { resolveConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { CrawlSites } from './crawl-sites.ts';
import type { Tables } from './db/database.ts';
import { CRAWL } from './records.ts';
import { buildRules, type RuleExtras, type Rules } from './rules.ts';

/** The settings and seeds in force. They live in the database, so every coordinator of a crawl acts on the same. */
export interface ConfigSnapshot {
  /** The counter `revision`, which rises with each change. */
  revision: number;
  config: Config;
  seedCount: number;
  rules: Rules;
}

/** Reads the settings. It keeps the sites of the `earlier` snapshot if they still hold. */
export async function readConfigSnapshot(
  tables: Tables,
  earlier: ConfigSnapshot,
  extras: RuleExtras,
): Promise<ConfigSnapshot> {
  const [record, counts] = [(await tables.records.get(CRAWL))!, await tables.counters.read()];
  const config = resolveConfig(record.choices);
  let { sites } = earlier.rules;
  if (sites.version !== (counts.seedChanges ?? 0) || sites.mode !== config.crawl.scope)
    sites = await CrawlSites.read(tables, record, counts);
  return {
    revision: counts.revision ?? 0,
    config,
    seedCount: sites.seedCount,
    rules: buildRules(config, sites, record, extras),
  };
}

/** Reads the rules outside a coordinator. Their scope is right only for `host`. */
export async function readRules(tables: Tables, host?: string): Promise<Rules> {
  const record = (await tables.records.get(CRAWL))!;
  const config = resolveConfig(record.choices);
  const sites = host
    ? await CrawlSites.read(tables, record, await tables.counters.read(), host)
    : new CrawlSites(config.crawl.scope);
  return buildRules(config, sites, record);
}
