// Ranks that the user supplies in place of PageRank. They are kept by key, as most of their URLs are not found yet.
import { domainOf, withoutWww } from '../../web/url/scope.ts';
import { hostOf } from '../../web/url/url.ts';
import { dedupKey, type KeyOptions } from '../../web/url/url-key.ts';
import type { Database } from '../db/database.ts';
import type { FrontierTransaction } from '../transaction.ts';
import { hash64 } from '../url-hash.ts';

const ROWS_PER_TRANSACTION = 10_000;

const rankKey = (url: string, options: KeyOptions, importNumber: number): bigint =>
  hash64(`rank ${importNumber} ${dedupKey(new URL(url), options)}`);

const siteKey = (site: string, importNumber: number): bigint => hash64(`rank ${importNumber} site ${site}`);

/**
 * Stores ranks under a new version number, so that they replace any earlier ones all at once, at the end. With
 * `isBySite`, each holds for all pages of its host and of the hosts below it.
 */
export async function importRanks(
  database: Database,
  ranks: readonly [string, number][],
  options: KeyOptions,
  isBySite = false,
): Promise<void> {
  const { rankImports = 0 } = await database.read((tables) => tables.counters.read());
  for (let i = 0; i < ranks.length; i += ROWS_PER_TRANSACTION) {
    const entries = ranks.slice(i, i + ROWS_PER_TRANSACTION).map(([url, rank]) => ({
      key: isBySite
        ? siteKey(withoutWww(hostOf(new URL(url))), rankImports + 1)
        : rankKey(url, options, rankImports + 1),
      slot: 0,
      value: String(rank),
    }));
    await database.transaction((tables) => tables.hashes.set(entries));
  }
  await database.transaction((tables) => tables.counters.add({ rankImports: 1 }));
}

/** Returns the imported rank of each URL, or an empty list if the strategy does not use them. */
export async function importedRanks(
  tx: FrontierTransaction,
  urls: readonly { url: string }[],
): Promise<(number | undefined)[]> {
  const { rules, tables } = tx;
  if (!rules.hasImportedRanks || !rules.signals.has('rank')) return [];
  const number = tx.readCounter('rankImports');
  const hosts = urls.map(({ url }) => withoutWww(hostOf(new URL(url))));
  const sites = [...new Set(hosts.flatMap((host) => [host, domainOf(host)]))];
  const keys = [
    ...urls.map(({ url }) => rankKey(url, rules.key, number)),
    ...sites.map((site) => siteKey(site, number)),
  ];
  const ranks = (await tables.hashes.find(keys, 1)).map(([entry]) => entry && Number(entry.value));
  const bySite = new Map(sites.map((site, i) => [site, ranks[urls.length + i]]));
  return hosts.map((host, i) => ranks[i] ?? bySite.get(host) ?? bySite.get(domainOf(host)));
}
