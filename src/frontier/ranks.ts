import { type KeyOptions, keyOf } from '../web/url-key.ts';
import type { Batch } from './batch.ts';
import { lookupKeyOf } from './rules.ts';
import type { Database } from './tables.ts';

// Ranks that the user supplies in place of PageRank. They are kept by key, as most of their URLs are not found yet.

const ROWS_PER_TRANSACTION = 10_000;

const rankKeyOf = (url: string, options: KeyOptions, edition: number): bigint =>
  lookupKeyOf(`rank ${edition} ${keyOf(new URL(url), options)}`);

/** The new ranks replace any earlier ones all at once, at the end. */
export async function importRanks(
  database: Database,
  ranks: readonly [string, number][],
  options: KeyOptions,
): Promise<void> {
  const { rankImports = 0 } = await database.read((tables) => tables.counts());
  for (let i = 0; i < ranks.length; i += ROWS_PER_TRANSACTION) {
    const entries = ranks
      .slice(i, i + ROWS_PER_TRANSACTION)
      .map(([url, rank]) => ({ key: rankKeyOf(url, options, rankImports + 1), slot: 0, value: String(rank) }));
    await database.transaction((tables) => tables.setLookups(entries));
  }
  await database.transaction((tables) => tables.addCounts(new Map([['rankImports', 1]])));
}

/** Empty unless the strategy goes by imported ranks. */
export async function importedRanks(batch: Batch, urls: readonly { url: string }[]): Promise<(number | undefined)[]> {
  const { rules, tables } = batch;
  if (!rules.hasImportedRanks || !rules.signals.has('rank')) return [];
  const found = await tables.lookUp(
    urls.map(({ url }) => rankKeyOf(url, rules.key, batch.counted('rankImports'))),
    1,
  );
  return found.map(([entry]) => entry && Number(entry.value));
}
