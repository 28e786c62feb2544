import { configOf } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { readRecord } from './records.ts';
import { type Extras, type Rules, rulesOf } from './rules.ts';
import type { Tables } from './tables.ts';

/** The settings and seeds in force. They live in the database, so every coordinator of a crawl acts on the same. */
export interface Plan {
  /** The counter `revision`, which rises with each change. */
  revision: number;
  config: Config;
  seeds: readonly URL[];
  rules: Rules;
}

export async function readPlan(tables: Tables, revision: number, extras?: Extras): Promise<Plan> {
  const record = (await readRecord(tables, 'crawl'))!;
  const config = configOf(record.choices);
  const seeds = (await tables.seeds()).map((href) => new URL(href));
  return { revision, config, seeds, rules: rulesOf(config, seeds, record, extras) };
}
