import { resolveConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import type { Tables } from './db/database.ts';
import { CRAWL } from './records.ts';
import { buildRules, type RuleExtras, type Rules } from './rules.ts';

/** The settings and seeds in force. They live in the database, so every coordinator of a crawl acts on the same. */
export interface ConfigSnapshot {
  /** The counter `revision`, which rises with each change. */
  revision: number;
  config: Config;
  seeds: readonly URL[];
  rules: Rules;
}

export async function readConfigSnapshot(
  tables: Tables,
  revision: number,
  extras?: RuleExtras,
): Promise<ConfigSnapshot> {
  const record = (await tables.records.get(CRAWL))!;
  const config = resolveConfig(record.choices);
  const seeds = (await tables.urls.seeds()).map((href) => new URL(href));
  return { revision, config, seeds, rules: buildRules(config, seeds, record, extras) };
}
