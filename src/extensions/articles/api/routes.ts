import { integer, oneOf, text, timestamp, type ValueType } from '../../../config/value-types.ts';
import type { Database, Tables } from '../../../frontier/db/database.ts';
import { CRAWL } from '../../../frontier/records.ts';
import { type Answer, HttpError, json, type Route } from '../../../protocol/rpc/routes.ts';
import { UsageError } from '../../../runtime/errors.ts';
import { articleById, type ArticleMetadata, readImage, search, SORTS } from '../repository.ts';
import { storedSites } from '../sites/stored-sites.ts';
import { readStoryFields, readStoryMembers } from '../stories/stories.ts';

const MAX_PAGE_SIZE = 100;
/** The image types that are served as images. Others, SVG among them, could carry a script. */
const IMAGE_TYPES: [RegExp, string][] = [
  [/^\x89PNG/, 'png'],
  [/^\xff\xd8\xff/, 'jpeg'],
  [/^GIF8/, 'gif'],
  [/^RIFF.{4}WEBP/s, 'webp'],
  [/^.{4}ftypavi[fs]/s, 'avif'],
];

const LIST = {
  pageNumber: integer(1, 10_000_000),
  pageSize: integer(1, MAX_PAGE_SIZE),
  from: timestamp('start'),
  to: timestamp('end'),
  publisher: text,
  title: text,
  author: text,
  storyId: integer(1),
  sort: {
    expected: `one of ${Object.keys(SORTS).join(', ')}`,
    parse: (value: string) => (Object.hasOwn(SORTS, value) ? (value as keyof typeof SORTS) : undefined),
  },
  order: oneOf('asc', 'desc'),
};
const ONE = { format: oneOf('metadata', 'text', 'html', 'image') };

export function articleRoutes(database: Database, isOpen: boolean): Route[] {
  const role = (): 'reader' | null => (isOpen ? null : 'reader');
  const shared = (answer: Answer): Answer =>
    isOpen ? { ...answer, headers: { 'access-control-allow-origin': '*' } } : answer;
  return [
    {
      path: /^\/api\/public\/articles\/?$/,
      role,
      answer: async (query) => shared(await database.read((tables) => list(tables, query))),
    },
    {
      path: /^\/api\/public\/articles\/([^/]+)$/,
      role,
      answer: async (query, [id]) => shared(await database.read((tables) => one(tables, id!, query))),
    },
  ];
}

async function list(tables: Tables, query: URLSearchParams): Promise<Answer> {
  const {
    pageNumber = 1,
    pageSize = 20,
    sort = 'publishDate',
    order = sort.endsWith('Date') ? 'desc' : 'asc',
    storyId,
    ...filters
  } = parseQuery(query, LIST);
  const { total, found } = await search(tables, {
    ...filters,
    ids: storyId === undefined ? undefined : await readStoryMembers(tables, storyId),
    sortBy: sort,
    isDescending: order === 'desc',
    offset: (pageNumber - 1) * pageSize,
    limit: pageSize,
  });
  return json({ pageNumber, pageSize, total, articles: await withContext(tables, found) });
}

async function one(tables: Tables, id: string, query: URLSearchParams): Promise<Answer> {
  const { format = 'metadata' } = parseQuery(query, ONE);
  const stored = /^\d{1,15}$/.test(id) ? await articleById(tables, Number(id)) : undefined;
  if (!stored) throw new HttpError(404, 'there is no such article');
  const { contents, contentsTextOnly, ...facts } = stored.article;
  if (format === 'metadata') return json((await withContext(tables, [facts]))[0]);
  if (format === 'text') return { type: 'text/plain; charset=utf-8', body: contentsTextOnly };
  if (format === 'html') return { type: 'text/html; charset=utf-8', body: contents };
  if (!facts.featuredImageHash) throw new HttpError(404, 'the article has no image');
  const body = await readImage(tables, facts.featuredImageHash);
  const type = IMAGE_TYPES.find(([start]) => start.test(body.toString('latin1', 0, 16)))?.[1];
  return { type: type ? `image/${type}` : 'application/octet-stream', body };
}

/** Adds each article's story and its publisher's logo, which are not part of the signed article. */
async function withContext(tables: Tables, articles: readonly ArticleMetadata[]): Promise<object[]> {
  const sites = storedSites(await tables.records.get(CRAWL));
  const shown: object[] = [];
  for (const facts of articles) {
    const publisherLogoUrl = sites.find(({ name }) => name === facts.publisher)?.logoUrl ?? null;
    shown.push({ ...facts, publisherLogoUrl, ...(await readStoryFields(tables, facts)) });
  }
  return shown;
}

/** Parses query parameters by their types. An empty value counts as absent, as forms send those. */
function parseQuery<T extends Record<string, ValueType<unknown>>>(
  query: URLSearchParams,
  types: T,
): { [K in keyof T]?: T[K] extends ValueType<infer V> ? V : never } {
  const entries = [...query]
    .filter(([, written]) => written !== '')
    .map(([name, written]) => {
      if (!Object.hasOwn(types, name))
        throw new UsageError(`unknown parameter "${name}"; there are ${Object.keys(types).join(', ')}`);
      // A "+" in a query is a space.
      const value = types[name]!.parse(written) ?? types[name]!.parse(written.replace(/ (?=\d\d:?\d\d$)/, '+'));
      if (value === undefined) throw new UsageError(`${name} is "${written}"; expected ${types[name]!.expected}`);
      return [name, value];
    });
  return Object.fromEntries(entries) as never;
}
