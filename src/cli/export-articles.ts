import type { Article } from '../articles/article.ts';
import { type Miss, readArticles, readMisses, type Shelved } from '../articles/shelf.ts';
import type { Database } from '../frontier/tables.ts';
import { type Fields, printRows } from './table-output.ts';

const NAMES: (keyof Article)[] = [
  'id',
  'url',
  'publisher',
  'title',
  'contents',
  'contentsTextOnly',
  'contentsTextOnlyHash',
  'featuredImageUrl',
  'featuredImageHash',
  'publishDate',
  'author',
  'extractedDate',
  'method',
  'fields',
];

const ARTICLE_FIELDS: Fields<Shelved> = {
  ...Object.fromEntries(NAMES.map((name) => [name, ({ article }: Shelved) => article[name]])),
  replicas: ({ replicas }) => replicas,
  accounts: ({ votes }) => votes.map(({ account }) => account),
};

const MISS_FIELDS: Fields<Miss> = {
  url: ({ url }) => url,
  kind: ({ kind }) => kind,
  detail: ({ detail }) => detail,
  checkedAt: ({ notedAt }) => new Date(notedAt).toISOString(),
};

export function exportArticles(database: Database, what: 'articles' | 'misses', isCsv: boolean): Promise<void> {
  return what === 'articles'
    ? printRows(readArticles(database), ARTICLE_FIELDS, isCsv)
    : printRows(readMisses(database), MISS_FIELDS, isCsv);
}
