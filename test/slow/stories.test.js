import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { beforeAll, expect, test } from 'vitest';
import { dcrawl, exported, service } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { tokenOf } from '../support/fleet.js';
import { newsSite, siteFile, story } from '../support/news.js';
import { startPostgres } from '../support/postgres.js';
import { links, startSite } from '../support/site.js';

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

const words = (prefix, count) => Array.from({ length: count }, (_, i) => `${prefix}${i}`);
const WIRE = words('wire', 200);

/** The number of a page is its day of publication. */
const TEXTS = {
  Copy: { 5: WIRE, 6: words('paywall', 50), 7: words('paywall', 50) },
  Edit: { 4: ['Reported', 'here', ...WIRE.slice(0, 150).map((word, i) => (i % 12 === 0 ? 'changed' : word))] },
  Source: { 2: WIRE },
  Quote: { 1: [...WIRE.slice(0, 30), ...words('own', 170)] },
};

test.for(['SQLite', 'PostgreSQL'])(
  'on %s copies and light edits are one story, with its earliest named',
  async (kind) => {
    const sites = [];
    for (const [name, texts] of Object.entries(TEXTS)) {
      const routes = Object.fromEntries(
        Object.entries(texts).map(([day, text]) => [`/${day}`, story(day, text.join(' '))]),
      );
      const { url } = await startSite(
        { ...routes, '/': links(...Object.keys(routes)) },
        { host: `127.0.0.${sites.length + 1}` },
      );
      sites.push({ ...siteFile(url), name });
    }
    const dir = tempDir();
    const database = kind === 'SQLite' ? [] : ['--database', await postgres.newDatabase()];
    await dcrawl([
      'crawl',
      '--sites',
      written({ 'a.json': JSON.stringify(sites) }).dir,
      '--dir',
      dir,
      '--delay',
      0,
      ...database,
    ]);
    const articles = await exported(dir, 'articles');
    const grouped = articles.filter(({ storyId }) => storyId);
    const { storyId } = grouped[0];
    expect([articles.length, grouped.map(({ publisher }) => publisher).sort()]).toEqual([
      6,
      ['Copy', 'Edit', 'Source'],
    ]);
    const fields = {
      storyId,
      storySize: 3,
      storyEarliestUrl: `${sites[2].urlBase}/2`,
      storyEarliestPublisher: 'Source',
    };
    expect(grouped).toMatchObject([fields, fields, fields]);

    const { url } = await service(['serve', '--dir', dir]);
    const get = async (path) =>
      (await fetch(url + path, { headers: { authorization: `Bearer ${tokenOf(dir)}` } })).text();
    expect(JSON.parse(await get(`/api/public/articles?storyId=${storyId}`))).toMatchObject({
      total: 3,
      articles: [fields, fields, fields],
    });
    expect(JSON.parse(await get('/api/public/articles?storyId=99')).total).toBe(0);
    expect(await get('/dashboard/overview')).toContain('3 articles, earliest at Source');
  },
);

test('the articles of a release without stories are grouped by the next run', async () => {
  const routes = { '/': story(1, WIRE.join(' ')) };
  const sites = await Promise.all(
    [1, 2].map(async (n) => ({
      ...siteFile((await startSite(routes, { host: `127.0.0.${n}` })).url),
      name: `Site ${n}`,
    })),
  );
  const dir = tempDir();
  await dcrawl(['crawl', '--sites', written({ 'a.json': JSON.stringify(sites) }).dir, '--dir', dir, '--delay', 0]);
  new Sqlite(join(dir, 'crawl.db'))
    .exec(
      "DELETE FROM records WHERE kind LIKE 'story%'; DELETE FROM lookups WHERE value <> ''; DELETE FROM counts WHERE name = 'groupedArticles'",
    )
    .close();
  expect((await dcrawl(['export', 'articles', '--dir', dir])).stderr).toContain('2 articles will be grouped');
  await dcrawl(['crawl', '--dir', dir]);
  expect((await exported(dir, 'articles')).map(({ storySize }) => storySize)).toEqual([2, 2]);
});

test("a site's own patterns hold for it alone, and a change applies to the known URLs", async () => {
  const [site, other] = [await startSite(newsSite(3)), await startSite(newsSite(3), { host: '127.0.0.2' })];
  const [dir, file] = [tempDir(), join(tempDir(), 'sites.json')];
  const crawlWith = (patterns) => {
    writeFileSync(file, JSON.stringify([{ ...siteFile(site.url), ...patterns }, siteFile(other.url)]));
    return dcrawl(['crawl', '--sites', file, '--dir', dir, '--delay', 0]);
  };
  const storiesOf = ({ paths }) =>
    paths()
      .filter((path) => path.startsWith('/news'))
      .sort();
  await crawlWith({ include: '/news/[12]', Exclude: ['2$'] });
  expect([storiesOf(site), storiesOf(other).length]).toEqual([['/news/1'], 3]);
  expect((await exported(dir, 'skipped')).map(({ reason }) => reason)).toEqual(
    expect.arrayContaining(['excluded', 'not-included']),
  );
  await crawlWith({ exclude: '2$' });
  expect(storiesOf(site)).toEqual(['/news/1', '/news/3']);
  expect(await crawlWith({ exclude: '(' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('exclude has "("'),
  });
});
