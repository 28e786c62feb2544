import type { CrawlView } from '../../results/crawl-view.ts';
import type { ExportOptions } from '../../results/exports/export.ts';
import { type OutputColumns, printRows } from '../../results/table-output.ts';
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

const ARTICLE_FIELDS: OutputColumns<StoredArticle> = {
  ...Object.fromEntries(NAMES.map((name) => [name, ({ article }: StoredArticle) => article[name]])),
  replicas: ({ replicas }) => replicas,
  accounts: ({ votes }) => votes.map(({ account }) => account),
};

const MISS_FIELDS: OutputColumns<Miss> = {
  url: ({ url }) => url,
  kind: ({ kind }) => kind,
  detail: ({ detail }) => detail,
  checkedAt: ({ notedAt }) => new Date(notedAt).toISOString(),
};

export function exportArticles({ database }: CrawlView, { isCsv }: ExportOptions): Promise<void> {
  return printRows(readArticles(database), ARTICLE_FIELDS, isCsv);
}

export function exportMisses({ database }: CrawlView, { isCsv }: ExportOptions): Promise<void> {
  return printRows(readMisses(database), MISS_FIELDS, isCsv);
}
