import { dedupKey, type KeyOptions } from '../../web/url/url-key.ts';
import type { Database } from '../db/database.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hash64 } from '../url-hash.ts';

// Ranks that the user supplies in place of PageRank. They are kept by key, as most of their URLs are not found yet.

const ROWS_PER_TRANSACTION = 10_000;

const rankKey = (url: string, options: KeyOptions, edition: number): bigint =>
  hash64(`rank ${edition} ${dedupKey(new URL(url), options)}`);

/** The new ranks replace any earlier ones all at once, at the end. */
export async function importRanks(
  database: Database,
  ranks: readonly [string, number][],
  options: KeyOptions,
): Promise<void> {
  const { rankImports = 0 } = await database.read((tables) => tables.counters.read());
  for (let i = 0; i < ranks.length; i += ROWS_PER_TRANSACTION) {
    const entries = ranks
      .slice(i, i + ROWS_PER_TRANSACTION)
      .map(([url, rank]) => ({ key: rankKey(url, options, rankImports + 1), slot: 0, value: String(rank) }));
    await database.transaction((tables) => tables.hashes.set(entries));
  }
  await database.transaction((tables) => tables.counters.add({ rankImports: 1 }));
}

/** Empty unless the strategy goes by imported ranks. */
export async function importedRanks(
  tx: FrontierTransaction,
  urls: readonly { url: string }[],
): Promise<(number | undefined)[]> {
  const { rules, tables } = tx;
  if (!rules.hasImportedRanks || !rules.signals.has('rank')) return [];
  const found = await tables.hashes.find(
    urls.map(({ url }) => rankKey(url, rules.key, tx.counter('rankImports'))),
    1,
  );
  return found.map(([entry]) => entry && Number(entry.value));
}
