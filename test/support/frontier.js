import { join } from 'node:path';
import { Readable } from 'node:stream';
import { beforeAll, onTestFinished } from 'vitest';
import { openPostgres } from '../../src/frontier/db/postgres/database.ts';
import { URL_STATES } from '../../src/frontier/db/rows.ts';
import { openSqlite } from '../../src/frontier/db/sqlite/database.ts';
import { Frontier } from '../../src/frontier/frontier.ts';
import { readPages } from '../../src/frontier/queries/pages.ts';
import { readStatus } from '../../src/frontier/queries/status.ts';
import { tempDir } from './files.js';
import { startPostgres } from './postgres.js';

export const link = (href, extra) => ({
  url: new URL(href, 'http://a.test/').href,
  kind: 'page',
  depth: 1,
  hops: 0,
  ...extra,
});
export const CAPTURE = {
  archive: 'a/b',
  entry: 'e',
  status: 200,
  contentType: null,
  bytes: 1,
  sha256: '0',
  saved: 'raw',
  title: null,
  noindex: false,
  fetchedAt: 1,
};
export const done = ({ id }) => ({ id, state: 'done', captures: [CAPTURE] });
export const tasksOf = ({ leases, refills }) => [...leases, ...refills].flatMap(({ urls }) => urls);
export const pathsOf = (job) => tasksOf(job).map(({ url }) => url.replace('http://a.test', ''));

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

/** Each makes a new database, and returns the way to open it. SQLite's tail is tiny, so URLs are on both sides of a merge. */
export const DATABASES = {
  async SQLite(now) {
    const file = join(tempDir(), 'crawl.db');
    return () => openSqlite(file, { mode: 'crawl', now, tailRows: 3 });
  },
  async PostgreSQL(now) {
    const url = await postgres.newDatabase();
    return () => openPostgres(url, 'serve', now);
  },
};

/** A frontier on a clock that the test moves. */
export async function openOn(kind, overrides = {}, seeds = ['/']) {
  const crawl = { now: 1e6 };
  const connect = await DATABASES[kind](() => crawl.now);
  Object.assign(crawl, {
    async reopen(changes = {}, more = {}) {
      await crawl.database?.close();
      crawl.database = await connect();
      const urls = seeds.map((seed) => new URL(seed, 'http://a.test/'));
      crawl.frontier = await Frontier.open(crawl.database, {
        overrides: { ...overrides, ...changes },
        seeds: urls,
        isLocal: false,
        ...more,
        onEvents() {},
      });
    },
    job: (client, more, look) =>
      crawl.frontier.findWork(
        { account: 'me' },
        { client, maxHosts: 10, ...more },
        { isFirst: true, isLast: true, ...look },
      ),
    report: (client, { lease }, report) =>
      crawl.frontier.report(`me/${client}`, [{ lease, links: [], outcomes: [], ...report }]),
    status: () => readStatus(crawl.database),
    pages: async () => (await Readable.from(readPages(crawl.database, URL_STATES)).toArray()).flat(),
  });
  await crawl.reopen();
  onTestFinished(() => crawl.database.close());
  return crawl;
}
