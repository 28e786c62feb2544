import { type Choices, configOf } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { readRecord, saveRecord } from './records.ts';
import { type Rules, rulesOf } from './rules.ts';
import type { Database, Tables } from './tables.ts';

/** The settings and seeds in force. They live in the database, so every coordinator of a crawl acts on the same. */
export interface Plan {
  /** The counter `revision`, which rises with each change. */
  revision: number;
  config: Config;
  seeds: readonly URL[];
  rules: Rules;
}

export function planOf(revision: number, config: Config, seeds: readonly URL[], random?: () => number): Plan {
  return { revision, config, seeds, rules: rulesOf(config, seeds, random) };
}

export async function readPlan(tables: Tables, revision: number, random?: () => number): Promise<Plan> {
  const { choices } = (await readRecord(tables, 'crawl'))!;
  return planOf(
    revision,
    configOf(choices),
    (await tables.seeds()).map((href) => new URL(href)),
    random,
  );
}

/** Changes settings of a crawl that may be running. Its coordinators follow at their next transaction. */
export function changeChoices(database: Database, changes: Choices): Promise<void> {
  return database.transaction(async (tables) => {
    const record = (await readRecord(tables, 'crawl'))!;
    await saveRecord(tables, 'crawl', '', { ...record, choices: { ...record.choices, ...changes } });
    await tables.addCounts(new Map([['revision', 1]]));
  });
}
