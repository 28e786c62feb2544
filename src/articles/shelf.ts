import { moment } from '../config/kinds.ts';
import type { Batch } from '../frontier/batch.ts';
import type { Database, Tables, UrlRow } from '../frontier/tables.ts';
import { type Agreed, type Article, hashOfArticle, leafOf, type Verdict } from './article.ts';

// The tables `articles`, `images` and `misses`. An article never changes: an edit is a new one, with the next id.

export type Facts = Omit<Article, 'contents' | 'contentsTextOnly'>;

export interface Miss {
  url: string;
  kind: 'disputed' | 'unmatched';
  detail: string;
  notedAt: number;
}

export interface Search {
  from?: number;
  to?: number;
  publisher?: string;
  title?: string;
  author?: string;
  sortBy: keyof typeof SORTS;
  isDescending: boolean;
  offset: number;
  limit: number;
}

export const SORTS = {
  publishDate: 'published_at',
  extractedDate: 'extracted_at',
  title: 'title',
  author: 'author',
  publisher: 'publisher',
};
const ROWS_PER_READ = 100;
/** These columns are only for searching, and must fit a B-tree. */
const MAX_FOLDED_LENGTH = 200;

/** The databases differ in what they take for the same letter, so both get it done. */
const fold = (text: string): string => text.normalize().toLowerCase().slice(0, MAX_FOLDED_LENGTH).toWellFormed();

/** Undefined where the URL's latest article is the same. Else, whether it is its first. */
export async function shelve(
  batch: Batch,
  row: UrlRow,
  agreed: Agreed,
  image: string | undefined,
  verdict: Verdict,
): Promise<boolean | undefined> {
  const { tables } = batch;
  const hash = hashOfArticle(agreed);
  const [latest] = await tables.query<{ hash: string; facts: string }>(
    'SELECT hash, facts FROM articles WHERE url_id = ? AND is_latest = 1',
    row.id,
  );
  // An image that cannot be had just now has not changed.
  const featuredImageHashBefore = latest && (JSON.parse(latest.facts) as Facts).featuredImageHash;
  if (
    latest?.hash ===
    hashOfArticle({ ...agreed, featuredImageHash: agreed.featuredImageHash ?? featuredImageHashBefore ?? null })
  )
    return undefined;
  if (!latest) batch.count('articleUrls', 1);
  batch.count('articles', 1);
  const article: Article = {
    id: batch.counted('articles'),
    ...agreed,
    extractedDate: new Date(tables.now).toISOString(),
  };
  const { contents, contentsTextOnly, ...facts } = article;
  const { id, publisher, title, author, publishDate, featuredImageHash } = article;
  if (latest) await tables.query('UPDATE articles SET is_latest = 0 WHERE url_id = ?', row.id);
  await tables.query(
    'INSERT INTO articles VALUES (?, ?, 1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
    id,
    row.id,
    fold(publisher),
    fold(title),
    author && fold(author),
    timeOf(publishDate),
    tables.now,
    hash,
    leafOf(article, verdict),
    JSON.stringify(facts),
    JSON.stringify(verdict),
    JSON.stringify({ contents, contentsTextOnly }),
  );
  // Base 64 has many spellings, of which the database should hold one.
  if (featuredImageHash)
    await tables.query(
      'INSERT INTO images VALUES (?, ?) ON CONFLICT DO NOTHING',
      featuredImageHash,
      Buffer.from(image!, 'base64').toString('base64'),
    );
  return !latest;
}

/** A date without a zone is taken as UTC, wherever the coordinator is. One of bare numbers could be either way round. */
export function timeOf(written: string | null): number | null {
  if (!written) return null;
  if (/^\d{10}(?:\d{3})?$/.test(written)) return Number(written.padEnd(13, '0'));
  const iso = moment('start').parse(
    written
      .replace(/^(\d{4})[/.](\d\d)[/.]/, '$1-$2-')
      .replace(/ ?(?:UTC|GMT)$/, 'Z')
      .replace(/ (?=[+-]\d)/, ''),
  );
  if (iso !== undefined || !/\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\b\d{4}\b/i.test(written))
    return iso ?? null;
  const time = Date.parse(/(?:GMT|UTC|[ECMP][SD]T|[+-]\d\d:?\d\d)$/.test(written) ? written : `${written} UTC`);
  return Number.isNaN(time) ? null : time;
}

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

export interface Shelved extends Verdict {
  article: Article;
}

async function shelvedWhere(tables: Tables, condition: string, ...values: number[]): Promise<Shelved[]> {
  const rows = await tables.query<Record<'facts' | 'texts' | 'votes', string>>(
    `SELECT facts, texts, votes FROM articles WHERE ${condition}`,
    ...values,
  );
  return rows.map(({ facts, texts, votes }) => ({
    article: { ...(JSON.parse(facts) as Article), ...(JSON.parse(texts) as object) },
    ...(JSON.parse(votes) as Verdict),
  }));
}

export async function articleById(tables: Tables, id: number): Promise<Shelved | undefined> {
  return (await shelvedWhere(tables, 'id = ?', id))[0];
}

export async function articleByUrlId(tables: Tables, urlId: number): Promise<Shelved | undefined> {
  return (await shelvedWhere(tables, 'url_id = ? AND is_latest = 1', urlId))[0];
}

/** The latest version of each, in the order of acceptance. */
export async function* readArticles(database: Database): AsyncIterable<Shelved[]> {
  for (let after = 0; ;) {
    const found = await database.read((tables) =>
      shelvedWhere(tables, 'id > ? AND is_latest = 1 ORDER BY id LIMIT ?', after, ROWS_PER_READ),
    );
    if (found.length === 0) return;
    after = found.at(-1)!.article.id;
    yield found;
  }
}

export async function newestFacts(tables: Tables, limit: number): Promise<Facts[]> {
  return (await tables.query<{ facts: string }>('SELECT facts FROM articles ORDER BY id DESC LIMIT ?', limit)).map(
    ({ facts }) => JSON.parse(facts) as Facts,
  );
}

export async function search(
  tables: Tables,
  { from, to, publisher, title, author, sortBy, isDescending, offset, limit }: Search,
): Promise<{ total: number; found: Facts[] }> {
  const containing = (text: string | undefined): string | undefined =>
    text && `%${fold(text).replace(/[%_!]/g, '!$&')}%`;
  const conditions = Object.entries({
    'published_at >= ?': from,
    'published_at <= ?': to,
    'publisher = ?': publisher && fold(publisher),
    "title LIKE ? ESCAPE '!'": containing(title),
    "author LIKE ? ESCAPE '!'": containing(author),
  }).filter((entry): entry is [string, string | number] => entry[1] !== undefined);
  const matching = `FROM articles WHERE ${['is_latest = 1', ...conditions.map(([sql]) => sql)].join(' AND ')}`;
  const values = conditions.map(([, value]) => value);
  const direction = isDescending ? 'DESC' : 'ASC';
  const [counted] = await tables.query<{ total: number }>(`SELECT count(*) AS total ${matching}`, ...values);
  const ids = await tables.query<{ id: number }>(
    `SELECT id ${matching} ORDER BY ${SORTS[sortBy]} ${direction} NULLS LAST, id ${direction} LIMIT ? OFFSET ?`,
    ...values,
    limit,
    offset,
  );
  const found: Facts[] = [];
  for (const { id } of ids)
    found.push(
      JSON.parse(
        (await tables.query<{ facts: string }>('SELECT facts FROM articles WHERE id = ?', id))[0]!.facts,
      ) as Facts,
    );
  return { total: counted!.total, found };
}

export async function imageOf(tables: Tables, sha256: string): Promise<Buffer> {
  return Buffer.from(
    (await tables.query<{ base64: string }>('SELECT base64 FROM images WHERE sha256 = ?', sha256))[0]!.base64,
    'base64',
  );
}

export function leavesBetween(
  tables: Tables,
  first: number,
  last: number,
): Promise<{ leaf: string; extractedAt: number }[]> {
  return tables.query(
    'SELECT leaf, extracted_at AS "extractedAt" FROM articles WHERE id BETWEEN ? AND ? ORDER BY id',
    first,
    last,
  );
}
