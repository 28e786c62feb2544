import type { CrawlView } from '../../results/crawl-view.ts';
import type { ExportOptions } from '../../results/exports/export.ts';
import { type ColumnType, type OutputColumns, typed } from '../../results/output/columns.ts';
import { writeRows } from '../../results/output/rows.ts';
import type { Article } from './article.ts';
import { type Miss, readMisses } from './misses.ts';
import { readArticles, type StoredArticle } from './repository.ts';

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

const TYPES: Partial<Record<keyof Article, ColumnType>> = { id: 'integer', extractedDate: 'time', fields: 'json' };

const ARTICLE_FIELDS: OutputColumns<StoredArticle> = {
  ...Object.fromEntries(
    NAMES.map((name) => [name, typed(TYPES[name] ?? 'text', ({ article }: StoredArticle) => article[name])]),
  ),
  replicas: typed('integer', ({ replicas }) => replicas),
  accounts: typed('list', ({ votes }) => votes.map(({ account }) => account)),
};

const MISS_FIELDS: OutputColumns<Miss> = {
  url: ({ url }) => url,
  kind: ({ kind }) => kind,
  detail: ({ detail }) => detail,
  checkedAt: typed('time', ({ notedAt }) => new Date(notedAt).toISOString()),
};

export function exportArticles({ database }: CrawlView, { output }: ExportOptions): Promise<void> {
  return writeRows(readArticles(database), ARTICLE_FIELDS, output);
}

export function exportMisses({ database }: CrawlView, { output }: ExportOptions): Promise<void> {
  return writeRows(readMisses(database), MISS_FIELDS, output);
}
