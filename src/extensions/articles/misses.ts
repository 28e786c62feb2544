// The table `misses`: pages that should have given an article, and did not.
import type { Database, Tables } from '../../frontier/db/database.ts';
import type { UrlRow } from '../../frontier/db/rows.ts';

export interface Miss {
  url: string;
  kind: 'disputed' | 'unmatched';
  detail: string;
  notedAt: number;
}

/** Records why a URL gave no article, or with undefined clears that. */
export async function noteMiss(
  tables: Tables,
  { id, url }: UrlRow,
  edition: string,
  miss: Pick<Miss, 'kind' | 'detail'> | undefined,
): Promise<void> {
  await tables.query('DELETE FROM misses WHERE url_id = ?', id);
  if (miss)
    await tables.query(
      'INSERT INTO misses VALUES (?, ?, ?, ?, ?, ?)',
      id,
      url,
      miss.kind,
      miss.detail,
      edition,
      tables.now,
    );
}

const MISSES = 'SELECT url_id AS "urlId", url, kind, detail, edition, noted_at AS "notedAt" FROM misses';

export function latestMisses(tables: Tables, limit: number): Promise<Miss[]> {
  return tables.query(`${MISSES} ORDER BY noted_at DESC LIMIT ?`, limit);
}

export function missesAfter(tables: Tables, urlId: number): Promise<(Miss & { urlId: number; edition: string })[]> {
  return tables.query(`${MISSES} WHERE url_id > ? ORDER BY url_id LIMIT 1000`, urlId);
}

export async function* readMisses(database: Database): AsyncIterable<Miss[]> {
  for (let after = 0; ;) {
    const misses = await database.read((tables) => missesAfter(tables, after));
    if (misses.length === 0) return;
    after = misses.at(-1)!.urlId;
    yield misses;
  }
}

export async function countMisses(tables: Tables): Promise<number> {
  return (await tables.query<{ count: number }>('SELECT count(*) AS count FROM misses'))[0]!.count;
}
