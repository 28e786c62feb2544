import { hash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dcrawl, exported, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { clientOf, doneIn, startFleet, tokenOf } from '../support/fleet.js';
import { newsSite, PICTURE, siteFile, story } from '../support/news.js';
import { inTurn, links, reply, startSite } from '../support/site.js';

const fileOf = (...args) => written({ 'news.json': JSON.stringify(siteFile(...args)) })['news.json'];

test('crawl --sites fetches each page once, and exports the articles', async () => {
  const site = await startSite(newsSite(3));
  const dir = tempDir();
  const { code, stderr } = await dcrawl([
    'crawl',
    '--sites',
    fileOf(site.url),
    '--dir',
    dir,
    '--delay',
    0,
    '--threads',
    1,
  ]);
  expect([code, stderr]).toEqual([0, expect.stringContaining('3 articles accepted')]);
  expect(
    site
      .paths()
      .filter((path) => path !== '/picture.png')
      .sort(),
  ).toEqual(['/', '/news/1', '/news/2', '/news/3']);
  expect((await exported(dir, 'articles')).find(({ title }) => title === 'Story 1')).toEqual({
    id: expect.any(Number),
    url: `${site.url}/news/1`,
    publisher: 'Example News',
    title: 'Story 1',
    contents: '<p>The text of story 1.</p>',
    contentsTextOnly: 'The text of story 1.',
    contentsTextOnlyHash: hash('sha256', 'The text of story 1.'),
    featuredImageUrl: `${site.url}/picture.png`,
    featuredImageHash: hash('sha256', PICTURE),
    publishDate: '2026-03-01T12:00:00+01:00',
    author: 'Desk 1',
    extractedDate: expect.stringMatching(/^\d{4}-.*Z$/),
    method: 'template',
    fields: {},
    replicas: 1,
    accounts: ['owner'],
    storyId: null,
    storySize: null,
    storyEarliestUrl: null,
    storyEarliestPublisher: null,
  });
});

test('an image host that asks for a long wait holds nothing up, and an image that is away changes no article', async () => {
  const images = await startSite(
    { '/i.png': inTurn(reply(200, {}, PICTURE), reply(429, { 'retry-after': 3600 })) },
    { host: '127.0.0.2' },
  );
  const site = await startSite({
    '/': links('/news/1'),
    '/news/1': story(1).replace('/picture.png', `${images.url}/i.png`),
  });
  const dir = tempDir();
  await dcrawl(['crawl', '--sites', fileOf(site.url), '--dir', dir, '--delay', 0, '--allow-private']);
  expect((await dcrawl(['crawl', '--dir', dir, '--recrawl'])).stderr).toContain('cannot get the file');
  expect(await exported(dir, 'articles')).toMatchObject([{ id: 1, featuredImageHash: hash('sha256', PICTURE) }]);
});

test('articles test shows what each field matched in a URL or a file, or why not', async () => {
  const site = await startSite(newsSite(1));
  expect(
    await dcrawl(['articles', 'test', fileOf(site.url), `${site.url}/news/1`, '--set', 'crawl.delay=0']),
  ).toMatchObject({ code: 0, stdout: expect.stringMatching(/^title +Story 1$/m) });
  expect(site.paths()).toEqual(['/news/1']);
  const page = written({ 'page.html': story(1) })['page.html'];
  expect(await dcrawl(['articles', 'test', fileOf(site.url, { title: ['h2', 'text'] }), page])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('MISSING: no element matches h2'),
  });
});

test('a template that stops matching is warned of, is mended while serve runs, and the articles can be read', async () => {
  const site = await startSite(newsSite(4));
  const file = fileOf(site.url, { title: ['h2', 'text'] });
  const fleet = await startFleet([], ['--sites', file]);
  const { serve, dir } = fleet;
  const get = (path, token = tokenOf(dir)) =>
    fetch(`${serve.url}/api/public/articles${path}`, { headers: { authorization: `Bearer ${token}` } });
  const json = async (path) => (await get(path)).json();
  clientOf(fleet).foreground();
  await doneIn(dir, 5);
  expect(serve.stderr).toContain('the template of Example News has stopped matching');
  expect(await exported(dir, 'misses')).toHaveLength(4);

  writeFileSync(file, '{');
  await until(() => serve.stderr.includes('the sites stay as they were'));
  writeFileSync(file, JSON.stringify(siteFile(site.url)));
  await until(async () => (await json('')).total === 4);

  const titles = async (query) => (await json(query)).articles.map(({ title }) => title.at(-1)).join('');
  expect(
    await Promise.all(
      [
        '',
        '?pageSize=3&pageNumber=2',
        '?sort=title',
        '?author=desk+1&order=asc',
        '?from=2026-03-02&to=2026-03-03',
        '?publisher=Other',
        '?title=y+4',
      ].map(titles),
    ),
  ).toEqual(['4321', '1', '1234', '13', '32', '', '4']);
  const [{ id }] = (await json('')).articles;
  expect(await json(`/${id}`)).toMatchObject({ title: 'Story 4', publisherLogoUrl: `${site.url}/logo.png` });
  expect(await (await get(`/${id}?format=text`)).text()).toBe('The text of story 4.');
  expect((await get(`/${id}?format=html`)).headers.get('content-security-policy')).toMatch(/^sandbox;/);
  const image = await get(`/${id}?format=image`);
  expect([image.headers.get('content-type'), Buffer.from(await image.arrayBuffer())]).toEqual(['image/png', PICTURE]);
  expect(
    await Promise.all(
      [get('/999'), get('?pageSize=0'), get('?sort=id;--'), get('', '')].map(async (reply) => (await reply).status),
    ),
  ).toEqual([404, 400, 400, 401]);
  const overview = await (
    await fetch(`${serve.url}/dashboard/overview`, { headers: { authorization: `Bearer ${tokenOf(dir)}` } })
  ).json();
  expect([overview.warnings, overview.panels[0].rows.length]).toEqual([[], 4]);
});
