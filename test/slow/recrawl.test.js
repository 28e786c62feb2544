import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { WARCParser } from 'warcio';
import { expect, test } from 'vitest';
import { crawl, dcrawl, exported, set, start, statusOf, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { clientOf, startFleet, verified } from '../support/fleet.js';
import { fan, html, links, redirect, reply, startSite } from '../support/site.js';

const DATE = 'Thu, 01 Jan 2026 00:00:00 GMT';
const withEtag = (body) => (request, response) => {
  const etag = `"${hash('md5', body)}"`;
  (request.headers['if-none-match'] === etag ? reply(304) : html(body, { etag }))(request, response);
};
const withDate = (request, response) =>
  (request.headers['if-modified-since'] === DATE ? reply(304) : html('dated', { 'last-modified': DATE }))(
    request,
    response,
  );

async function recrawled(format) {
  const site = await startSite({
    '/': links('/etag', '/date', '/plain', '/edited', '/gone'),
    '/etag': withEtag('same'),
    '/date': withDate,
    '/plain': 'same too',
    '/edited': withEtag('old'),
    '/gone': 'here',
  });
  const first = await crawl(site.url, ['--format', format]);
  Object.assign(site.routes, { '/edited': withEtag(links('/new')), '/new': 'new', '/gone': reply(404) });
  return { site, first, ...(await crawl(site.url, ['--format', format, '--recrawl'], first)) };
}

test.for(['tar.bz2', 'warc'])(
  'a recrawl into %s stores only what changed, and keeps the earlier versions',
  async (format) => {
    const { site, first, dir, pages, outcomes, stderr } = await recrawled(format);
    expect(stderr).toContain('7 visits found 2 new or changed pages; 1 failed');
    expect(site.paths()).toHaveLength(13);
    expect(
      site.log
        .filter(({ headers }) => headers['if-none-match'] ?? headers['if-modified-since'])
        .map(({ path }) => path),
    ).toEqual(['/etag', '/date', '/edited']);
    for (const path of ['/', '/etag', '/date', '/plain'])
      expect(pages[path]).toMatchObject({ state: 'done', status: 200, archive: first.pages[path].archive });
    expect(outcomes).toMatchObject({ '/new': 'done', '/gone': 'http-404' });
    expect(await exported(dir, 'changes')).toMatchObject([
      { url: `${site.url}/edited`, previousSha256: hash('sha256', 'old'), sha256: pages['/edited'].sha256 },
    ]);
    const cat = async (path, ...flags) => (await dcrawl(['cat', site.url + path, '--dir', dir, ...flags])).stdout;
    expect([
      await cat('/edited'),
      await cat('/edited', '--at', first.pages['/edited'].fetchedAt),
      await cat('/gone', '--at', 'now'),
    ]).toEqual([links('/new'), 'old', 'here']);
    expect(await verified(dir)).toMatch(/^ok/);
  },
);

test('in WARC, an unchanged page is a revisit record that refers to its original', async () => {
  const { dir, site, first } = await recrawled('warc');
  const revisits = {};
  for (const name of readdirSync(join(dir, 'Pages/_warc'))) {
    for await (const record of new WARCParser([readFileSync(join(dir, 'Pages/_warc', name))])) {
      const path = record.warcTargetURI?.slice(site.url.length);
      if (record.warcType === 'revisit')
        revisits[path] = [record.warcHeader('WARC-Profile').split('/').at(-1), record.warcHeader('WARC-Refers-To')];
    }
  }
  expect(revisits).toMatchObject({
    '/etag': ['server-not-modified', `<${first.pages['/etag'].entry}>`],
    '/plain': ['identical-payload-digest', `<${first.pages['/plain'].entry}>`],
  });
  expect((await dcrawl(['export', 'cdxj', '--dir', dir])).stdout.match(/warc\/revisit/g)).toHaveLength(4);
});

test('an interrupted recrawl goes on, and asks for each page once', async () => {
  const site = await startSite(fan(10));
  const { dir } = await crawl(site.url);
  const running = start(['crawl', '--recrawl', '--dir', dir, '--delay', 0.1]);
  await until(() => site.paths().length > 13);
  await running.stop('SIGINT');
  expect(await statusOf(dir)).toMatchObject({ done: 11, due: 22 - site.paths().length });
  await dcrawl(['crawl', '--recrawl', '--dir', dir]);
  expect(site.paths().slice(11).sort()).toEqual(Object.keys(site.routes).sort());
});

test('a recrawl with --assets reads the pages again, though they have not changed', async () => {
  const site = await startSite({ '/': withEtag('<img src=/i.png>'), '/i.png': reply(200) });
  const { dir } = await crawl(site.url);
  expect((await crawl(site.url, ['--assets', '--recrawl'], { dir })).outcomes).toEqual({
    '/': 'done',
    '/i.png': 'done',
  });
});

test('a continuous crawl watches a front page at its interval, and leaves old stories alone', async () => {
  let stories = 0;
  const site = await startSite({
    '/': (...args) => html(links(`/story${++stories}`))(...args),
    '*': (request, response) => html(request.url)(request, response),
  });
  const fleet = await startFleet([site.url], ['--continuous', '--seed-interval', 1, ...set('crawl.archive_age=0.2')]);
  const client = clientOf(fleet).foreground('--exit-when-done');
  await until(() => site.paths().includes('/story4'));
  await client.stop();
  const times = site.log.filter(({ path }) => path === '/').map(({ at }) => at);
  expect(Math.min(...times.slice(1).map((at, i) => at - times[i]))).toBeGreaterThanOrEqual(900);
  expect(site.paths().filter((path) => path === '/story1')).toHaveLength(1);
  expect((await exported(fleet.dir, 'changes')).length).toBeGreaterThanOrEqual(3);
});

test("a sitemap's new lastmod brings a visit forward", async () => {
  const site = await startSite({ '*': (request, response) => html(request.url)(request, response) });
  const sitemap = (lastmod) =>
    reply(
      200,
      {},
      `<urlset><url><loc>${site.url}/a</loc><lastmod>${lastmod}</lastmod></url><url><loc>${site.url}/b</loc><lastmod>2020-01-01</lastmod></url></urlset>`,
    );
  site.routes['/map.xml'] = sitemap('2020-01-01');
  const dir = tempDir();
  start([
    'crawl',
    `${site.url}/map.xml`,
    '--dir',
    dir,
    '--delay',
    0,
    '--continuous',
    '--seed-interval',
    0.5,
    '--interval',
    20,
    ...set('crawl.archive_age=0.2'),
  ]);
  await until(() => site.paths().filter((path) => path === '/map.xml').length >= 2);
  site.routes['/map.xml'] = sitemap(new Date().toISOString());
  await until(() => site.paths().filter((path) => path === '/a').length === 2);
  const b = (await exported(dir)).find(({ url }) => url.endsWith('/b'));
  expect(site.paths().filter((path) => path === '/b')).toHaveLength(1);
  expect(Date.parse(b.dueAt) - Date.parse(b.fetchedAt)).toBeGreaterThan(3_600_000);
});

test('a recrawl with its page budget used up still revisits redirects and failures, and ends', async () => {
  const site = await startSite({ '/': redirect('/home'), '/home': links('/dead', '/a', '/b'), '/a': 'a', '/b': 'b' });
  const first = await crawl(site.url, ['--max-pages', 2]);
  site.routes['/a'] = reply(500);
  const { outcomes, dir } = await crawl(site.url, ['--max-pages', 2, '--recrawl', ...set('crawl.retries=0')], first);
  expect(outcomes).toMatchObject({ '/': 'redirect', '/home': 'done', '/dead': 'http-404', '/a': 'http-500' });
  expect(site.paths().slice(4, 8)).toEqual(['/', '/home', '/dead', '/a']);
  expect((await dcrawl(['cat', `${site.url}/a`, '--dir', dir])).stdout).toBe('a');
});

test('a recrawl mends the marks and the links of pages that have changed or gone', async () => {
  const site = await startSite({
    '/': links('/latest', '/post', '/hub'),
    '/latest': 'story',
    '/post': 'story',
    '/hub': links('/dead'),
  });
  const first = await crawl(site.url, ['--link-graph']);
  Object.assign(site.routes, { '/latest': 'next story', '/hub': reply(410) });
  const { pages, dir } = await crawl(site.url, ['--link-graph', '--recrawl'], first);
  expect([first.pages['/post'].duplicateOf, pages['/post'].duplicateOf]).toEqual([`${site.url}/latest`, null]);
  expect((await exported(dir, 'broken')).map(({ sources }) => sources.length)).toEqual([1, 0]);
});
