// The tables `articles` and `images`. An article never changes: an edit is a new one, with the next id.
import type { Database, Tables } from '../../frontier/db/database.ts';
import type { UrlRow } from '../../frontier/db/rows.ts';
import type { FrontierTransaction } from '../../frontier/transaction.ts';
import { type AgreedArticle, type Article, type Attestation, hashOfArticle, merkleLeaf } from './article.ts';
import { parsePublishDate } from './publish-date.ts';

export type ArticleMetadata = Omit<Article, 'contents' | 'contentsTextOnly'>;

export interface Search {
  from?: number;
  to?: number;
  publisher?: string;
  title?: string;
  author?: string;
  /** Only the articles with these ids. */
  ids?: number[];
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

/** Normalizes text for searching. The two databases fold letter case differently, so it is done here. */
const fold = (text: string): string => text.normalize().toLowerCase().slice(0, MAX_FOLDED_LENGTH).toWellFormed();

/** Stores an article as its URL's latest. Returns whether it is the URL's first, or undefined if it has not changed. */
export async function saveArticle(
  tx: FrontierTransaction,
  row: UrlRow,
  agreed: AgreedArticle,
  image: string | undefined,
  attestation: Attestation,
): Promise<boolean | undefined> {
  const { tables } = tx;
  const hash = hashOfArticle(agreed);
  const [latest] = await tables.query<{ hash: string; facts: string }>(
    'SELECT hash, facts FROM articles WHERE url_id = ? AND is_latest = 1',
    row.id,
  );
  // An image that cannot be fetched just now does not count as a change.
  const featuredImageHashBefore = latest && (JSON.parse(latest.facts) as ArticleMetadata).featuredImageHash;
  if (
    latest?.hash ===
    hashOfArticle({ ...agreed, featuredImageHash: agreed.featuredImageHash ?? featuredImageHashBefore ?? null })
  )
    return undefined;
  if (!latest) tx.addToCounter('articleUrls', 1);
  tx.addToCounter('articles', 1);
  const article: Article = {
    id: tx.readCounter('articles'),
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
    parsePublishDate(publishDate),
    tables.now,
    hash,
    merkleLeaf(article, attestation),
    JSON.stringify(facts),
    JSON.stringify(attestation),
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

export interface StoredArticle extends Attestation {
  article: Article;
}

async function readArticlesWhere(tables: Tables, condition: string, ...values: number[]): Promise<StoredArticle[]> {
  const rows = await tables.query<Record<'facts' | 'texts' | 'votes', string>>(
    `SELECT facts, texts, votes FROM articles WHERE ${condition}`,
    ...values,
  );
  return rows.map(({ facts, texts, votes }) => ({
    article: { ...(JSON.parse(facts) as Article), ...(JSON.parse(texts) as object) },
    ...(JSON.parse(votes) as Attestation),
  }));
}

export async function articleById(tables: Tables, id: number): Promise<StoredArticle | undefined> {
  return (await readArticlesWhere(tables, 'id = ?', id))[0];
}

export async function articleByUrlId(tables: Tables, urlId: number): Promise<StoredArticle | undefined> {
  return (await readArticlesWhere(tables, 'url_id = ? AND is_latest = 1', urlId))[0];
}

/** Yields the latest version of each article, in the order of acceptance. */
export async function* readArticles(database: Database): AsyncIterable<StoredArticle[]> {
  for (let after = 0; ;) {
    const found = await database.read((tables) =>
      readArticlesWhere(tables, 'id > ? AND is_latest = 1 ORDER BY id LIMIT ?', after, ROWS_PER_READ),
    );
    if (found.length === 0) return;
    after = found.at(-1)!.article.id;
    yield found;
  }
}

export async function newestMetadata(tables: Tables, limit: number): Promise<ArticleMetadata[]> {
  return (await tables.query<{ facts: string }>('SELECT facts FROM articles ORDER BY id DESC LIMIT ?', limit)).map(
    ({ facts }) => JSON.parse(facts) as ArticleMetadata,
  );
}

export async function search(
  tables: Tables,
  { from, to, publisher, title, author, ids: among, sortBy, isDescending, offset, limit }: Search,
): Promise<{ total: number; found: ArticleMetadata[] }> {
  const containing = (text: string | undefined): string | undefined =>
    text && `%${fold(text).replace(/[%_!]/g, '!$&')}%`;
  const conditions = Object.entries({
    'id IN (?)': among,
    'published_at >= ?': from,
    'published_at <= ?': to,
    'publisher = ?': publisher && fold(publisher),
    "title LIKE ? ESCAPE '!'": containing(title),
    "author LIKE ? ESCAPE '!'": containing(author),
  }).filter((entry): entry is [string, string | number | number[]] => entry[1] !== undefined);
  const matching = `FROM articles WHERE ${['is_latest = 1', ...conditions.map(([sql]) => sql)].join(' AND ')}`;
  const values = conditions.map(([, value]) => value);
  const direction = isDescending ? 'DESC' : 'ASC';
  const [totalRow] = await tables.query<{ total: number }>(`SELECT count(*) AS total ${matching}`, ...values);
  const ids = await tables.query<{ id: number }>(
    `SELECT id ${matching} ORDER BY ${SORTS[sortBy]} ${direction} NULLS LAST, id ${direction} LIMIT ? OFFSET ?`,
    ...values,
    limit,
    offset,
  );
  const found: ArticleMetadata[] = [];
  for (const { id } of ids)
    found.push(
      JSON.parse(
        (await tables.query<{ facts: string }>('SELECT facts FROM articles WHERE id = ?', id))[0]!.facts,
      ) as ArticleMetadata,
    );
  return { total: totalRow!.total, found };
}

export async function readImage(tables: Tables, sha256: string): Promise<Buffer> {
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
