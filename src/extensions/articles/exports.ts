import type { CrawlView } from '../../results/crawl-view.ts';
import type { ExportOptions } from '../../results/exports/export.ts';
import { type ColumnType, type OutputColumns, typed } from '../../results/output/columns.ts';
import { writeRows } from '../../results/output/rows.ts';
import { formatCount } from '../../runtime/format.ts';
import type { Article } from './article.ts';
import { type Miss, readMisses } from './misses.ts';
import { readArticles, type StoredArticle } from './repository.ts';
import { countUngrouped, readStoryFields, type StoryFields } from './stories/stories.ts';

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

const ARTICLE_FIELDS: OutputColumns<StoredArticle & StoryFields> = {
  ...Object.fromEntries(
    NAMES.map((name) => [name, typed(TYPES[name] ?? 'text', ({ article }: StoredArticle) => article[name])]),
  ),
  replicas: typed('integer', ({ replicas }) => replicas),
  accounts: typed('list', ({ votes }) => votes.map(({ account }) => account)),
  storyId: typed('integer', ({ storyId }) => storyId),
  storySize: typed('integer', ({ storySize }) => storySize),
  storyEarliestUrl: ({ storyEarliestUrl }) => storyEarliestUrl,
  storyEarliestPublisher: ({ storyEarliestPublisher }) => storyEarliestPublisher,
};

const MISS_FIELDS: OutputColumns<Miss> = {
  url: ({ url }) => url,
  kind: ({ kind }) => kind,
  detail: ({ detail }) => detail,
  checkedAt: typed('time', ({ notedAt }) => new Date(notedAt).toISOString()),
};

export async function exportArticles({ database }: CrawlView, { output, log }: ExportOptions): Promise<void> {
  const ungrouped = await database.read(countUngrouped);
  if (ungrouped > 0)
    log.warn(`${formatCount(ungrouped, 'article')} will be grouped into stories when the crawl is next run`);
  async function* withStories(): AsyncIterable<(StoredArticle & StoryFields)[]> {
    for await (const found of readArticles(database)) {
      yield database.read(async (tables) => {
        const rows = [];
        for (const stored of found) rows.push({ ...stored, ...(await readStoryFields(tables, stored.article)) });
        return rows;
      });
    }
  }
  await writeRows(withStories(), ARTICLE_FIELDS, output);
}

export function exportMisses({ database }: CrawlView, { output }: ExportOptions): Promise<void> {
  return writeRows(readMisses(database), MISS_FIELDS, output);
}
