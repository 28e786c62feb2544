import { resolveConfig } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import type { Tables } from './db/database.ts';
import { CRAWL } from './records.ts';
import { loadMovedSeeds } from './reports/moved-seeds.ts';
import { buildRules, type RuleExtras, type Rules } from './rules.ts';

/** The settings and seeds in force. They live in the database, so every coordinator of a crawl acts on the same. */
export interface ConfigSnapshot {
  /** The counter `revision`, which rises with each change. */
  revision: number;
  config: Config;
  seeds: readonly URL[];
  rules: Rules;
  /** How many of the folders that seeds have moved to are in the rules' scope. */
  movedSeeds: number;
}

export async function readConfigSnapshot(
  tables: Tables,
  revision: number,
  extras?: RuleExtras,
): Promise<ConfigSnapshot> {
  const record = (await tables.records.get(CRAWL))!;
  const config = resolveConfig(record.choices);
  const seeds = (await tables.urls.seeds()).map((href) => new URL(href));
  const snapshot = { revision, config, seeds, rules: buildRules(config, seeds, record, extras), movedSeeds: 0 };
  await updateScope(tables, snapshot, (await tables.counters.read()).movedSeeds ?? 0);
  return snapshot;
}

/** Adds the folders that seeds have moved to since the snapshot was read. That is far cheaper than reading a new one. */
export async function updateScope(tables: Tables, snapshot: ConfigSnapshot, movedSeeds: number): Promise<void> {
  await loadMovedSeeds(tables, snapshot.rules.admission.scope, snapshot.movedSeeds, movedSeeds);
  snapshot.movedSeeds = movedSeeds;
}
