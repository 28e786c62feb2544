// Groups the articles that are copies or light edits of one another across publishers. Such a group is a story.
import type { Database, Tables } from '../../../frontier/db/database.ts';
import type { RecordType } from '../../../frontier/db/tables/records.ts';
import { hash64 } from '../../../frontier/url-hash.ts';
import type { Article } from '../article.ts';
import { parsePublishDate } from '../publish-date.ts';
import { articleById, type ArticleMetadata } from '../repository.ts';
import { isCopy, shinglesOf, similarityKeys } from './similarity.ts';

interface Story {
  /** That of the first of its articles to be accepted. */
  id: number;
  /** The number of its URLs. */
  size: number;
  earliest: { url: string; publisher: string; time: number };
}

/** What the listings show of an article's story. All are null for an article without a known copy. */
export interface StoryFields {
  storyId: number | null;
  storySize: number | null;
  storyEarliestUrl: string | null;
  storyEarliestPublisher: string | null;
}

/** Named by their ids. */
const STORIES: RecordType<Story> = { kind: 'story' };
/** Named by the hash of an article's URL, so that a later version stays in its story. */
const STORY_IDS: RecordType<number> = { kind: 'storyOf' };

const CANDIDATES_PER_KEY = 16;
const MAX_COMPARISONS = 10;
const ARTICLES_PER_TRANSACTION = 50;
const MAX_LISTED = 10_000;

const nameOf = ({ url }: ArticleMetadata): string => String(hash64(url));
const membersKey = (storyId: number): bigint => hash64(`story members ${storyId}`);

/** Puts an article into the story of its nearest copy, if it has one. Articles must come in the order of their ids. */
export async function groupArticle(tables: Tables, article: Article): Promise<void> {
  const shingles = shinglesOf(article.contentsTextOnly);
  const keys = similarityKeys(shingles);
  const known = await tables.records.get(STORY_IDS, nameOf(article));
  // A site's own notices, such as that of a paywall, must not make a story.
  const publisher = `by ${hash64(article.publisher)}`;
  const hits = new Map<number, number>();
  for (const { slot, value } of known ? [] : (await tables.hashes.find(keys, CANDIDATES_PER_KEY)).flat())
    if (value !== publisher) hits.set(slot, (hits.get(slot) ?? 0) + 1);
  await tables.hashes.set(keys.map((key) => ({ key, slot: article.id, value: publisher })));
  if (known) return tables.hashes.set([{ key: membersKey(known), slot: article.id, value: 'member' }]);

  const copies: Article[] = [];
  for (const [id] of [...hits].sort((a, b) => b[1] - a[1] || a[0] - b[0]).slice(0, MAX_COMPARISONS)) {
    const other = (await articleById(tables, id))!.article;
    if (other.url !== article.url && isCopy(shingles, shinglesOf(other.contentsTextOnly))) copies.push(other);
  }
  if (copies.length > 0) await joinStory(tables, [...copies, article]);
}

/** Adds those of the articles that have no story to that of the first that has one, or else to a new one. */
async function joinStory(tables: Tables, articles: readonly Article[]): Promise<void> {
  const [storyId] = await tables.records.some(STORY_IDS, articles.map(nameOf));
  let story = storyId === undefined ? undefined : await tables.records.get(STORIES, String(storyId));
  for (const article of articles.toSorted((a, b) => a.id - b.id)) {
    const { id, url, publisher } = article;
    if (await tables.records.get(STORY_IDS, nameOf(article))) continue;
    const own = { url, publisher, time: latestPossibleTime(article) };
    story ??= { id, size: 0, earliest: own };
    story.size++;
    if (own.time < story.earliest.time) story.earliest = own;
    await tables.records.set(STORY_IDS, nameOf(article), story.id);
    await tables.hashes.set([{ key: membersKey(story.id), slot: id, value: 'member' }]);
  }
  await tables.records.set(STORIES, String(story!.id), story!);
}

/** Returns the time by which an article was surely published. A date without a time counts as the end of that day. */
function latestPossibleTime({ publishDate, extractedDate }: Article): number {
  const stated = parsePublishDate(publishDate) ?? Infinity;
  const hasTime = /\d:\d\d|^\d{10}/.test(publishDate ?? '');
  return Math.min(hasTime ? stated : stated + 86_399_999, Date.parse(extractedDate));
}

/** Groups some of the articles that a release without stories has accepted. Returns false once none is left. */
export async function groupBacklog(database: Database): Promise<boolean> {
  if ((await database.read(countUngrouped)) === 0) return false;
  return database.transaction(async (tables) => {
    const { groupedArticles = 0 } = await tables.counters.read();
    const count = Math.min(ARTICLES_PER_TRANSACTION, await countUngrouped(tables));
    for (let i = 1; i <= count; i++)
      await groupArticle(tables, (await articleById(tables, groupedArticles + i))!.article);
    await tables.counters.add({ groupedArticles: count });
    return true;
  });
}

export async function countUngrouped(tables: Tables): Promise<number> {
  const { articles = 0, groupedArticles = 0 } = await tables.counters.read();
  return articles - groupedArticles;
}

export async function readStoryFields(tables: Tables, article: ArticleMetadata): Promise<StoryFields> {
  const id = await tables.records.get(STORY_IDS, nameOf(article));
  const story = id === undefined ? undefined : await tables.records.get(STORIES, String(id));
  return {
    storyId: story?.id ?? null,
    storySize: story?.size ?? null,
    storyEarliestUrl: story?.earliest.url ?? null,
    storyEarliestPublisher: story?.earliest.publisher ?? null,
  };
}

/** Returns the ids of a story's articles, earlier versions among them. */
export async function readStoryMembers(tables: Tables, storyId: number): Promise<number[]> {
  return (await tables.hashes.find([membersKey(storyId)], MAX_LISTED))[0]!.map(({ slot }) => slot);
}
