// Actions, moved seeds, traps and other views, through the command.
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { crawl, dcrawl, exported, set } from '../support/dcrawl.js';
import { filesUnder, tempDir } from '../support/files.js';
import { html, links, redirect, reply, startSite } from '../support/site.js';

const OTHER = { host: '127.0.0.2' };

test('an action is not requested by a link, a redirect or a sitemap, unless that is allowed', async () => {
  const site = await startSite({
    '/': `${links('/go', '/blog/how-to-delete')}<a href="/x?k=1" rel=nofollow>Delete</a><a href=/y data-method=post>Go</a>`,
    '/go': redirect('/posts/5/delete'),
    '/robots.txt': reply(200, {}, 'Sitemap: /map.xml'),
    '/map.xml': reply(200, {}, '<urlset><url><loc>/logout</loc></url></urlset>'),
    '*': 'ok',
  });
  const { dir } = await crawl(site.url, set('crawl.nofollow=false'));
  expect(site.paths().sort()).toEqual(['/', '/blog/how-to-delete', '/go', '/map.xml']);
  expect((await dcrawl(['ctl', 'why', `${site.url}/y`, '--dir', dir])).stdout).toContain('--allow-actions');
  await dcrawl(['crawl', '--dir', dir, '--allow-actions']);
  expect(site.paths().slice(4).sort()).toEqual(['/logout', '/posts/5/delete', '/x?k=1', '/y']);
});

test('translations and feeds are followed, and other alternates are not', async () => {
  const site = await startSite({
    '/': html(
      '<link rel=alternate hreflang=fr href=/fr><link rel=alternate type=application/atom+xml href=/atom><link rel=alternate type=text/plain href=/raw>',
      { link: '</de>; rel="alternate"; hreflang="de"' },
    ),
    '/atom': reply(200, { 'content-type': 'application/atom+xml' }, '<feed><entry><link href="/post"/></entry></feed>'),
    '*': 'ok',
  });
  await crawl(site.url);
  expect(site.paths().sort()).toEqual(['/', '/atom', '/de', '/fr', '/post']);
});

test.each([
  ['/blog/', '/blog/', redirect],
  ['/blog/index.html', '/blog/', (url) => html(`<meta http-equiv=refresh content="0; url=${url}">`)],
  ['/blog', '/blog/', redirect],
  ['/blog/Main_Page', '/blog/', redirect],
])('a seed that has moved to %s brings in %s, also after a resume', async (path, folder, send) => {
  const other = await startSite({ [path]: links('/blog/a', '/shop'), '/blog/a': links('/blog/b'), '*': 'ok' }, OTHER);
  const site = await startSite({ '/': send(other.url + path) });
  const { dir, stderr } = await crawl(site.url, ['--allow-private', '--max-depth', 1]);
  expect(stderr).toContain(`the scope now includes ${other.url}${folder}\n`);
  await dcrawl(['crawl', '--dir', dir, '--max-depth', 'none']);
  expect(other.paths()).toEqual([path, '/blog/a', '/blog/b']);
});

test('a seed that has moved to another folder widens --scope prefix', async () => {
  const site = await startSite({ '/old/': redirect('/new/'), '/new/': links('a', '/b'), '*': 'ok' });
  expect((await crawl(`${site.url}/old/`, ['--scope', 'prefix'])).outcomes).toEqual({
    '/old/': 'redirect',
    '/new/': 'done',
    '/new/a': 'done',
    '/b': 'out-of-scope',
  });
});

test('a seed that ends at a login or consent page of another host does not widen the scope', async () => {
  const form = `<form><input name=u><input type=password name=p></form>${links('/help')}`;
  const other = await startSite({ '/door': form, '/consent?back=1': links('/help') }, OTHER);
  const site = await startSite({ '/a': redirect(`${other.url}/door`), '/b': redirect(`${other.url}/consent?back=1`) });
  expect(await crawl(`${site.url}/a`, ['--allow-private'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('login-required'),
  });
  expect((await crawl(`${site.url}/b`, ['--allow-private'])).stderr).toContain('seems to ask for consent');
  expect(other.paths()).not.toContain('/help');
});

test('a trap is named, stays stopped on a resume, and can be queued again', async () => {
  const site = await startSite({
    '*': (request, response) => {
      const year = Number(request.url.split('=')[1] ?? 2000);
      html(`<h1>${year}</h1>${year < 2150 ? links(`/cal?year=${year + 1}`) : ''}`)(request, response);
    },
  });
  const { dir, stderr, code } = await crawl(site.url);
  expect([code, stderr]).toEqual([0, expect.stringContaining('    127.0.0.1/cal?year=*\n')]);
  await dcrawl(['crawl', '--dir', dir, '--exclude', 'other']);
  expect(site.paths().length).toBeLessThan(110);
  expect((await dcrawl(['crawl', '--dir', dir, '--trap-limit', 'none'])).stderr).not.toContain('trap');
  expect(site.paths()).toHaveLength(151);
});

test.each([
  ['gzip', gzipSync],
  ['br', brotliCompressSync],
  ['identity', Buffer.from],
])(
  'a trap of large pages in %s is found, though its URLs look harmless and only some pages are compared',
  async (coding, encode) => {
    const text = (n) =>
      Array.from({ length: 2000 }, (_, i) => (i * 7919 + n).toString(36).replace(/\d/g, '')).join(' ');
    const site = await startSite({
      '*': (request, response) => {
        const n = Number(request.url.split('/')[2] ?? 0);
        const page = `<p>${text(Math.min(n, 3))}</p>${n < 990 ? links(`/more/${n + 1}`) : ''}`;
        html(encode(page), { 'content-encoding': coding })(request, response);
      },
    });
    const { stderr, code } = await crawl(site.url);
    expect([code, stderr]).toEqual([0, expect.stringContaining('trap')]);
    expect(site.paths().length).toBeLessThan(400);
  },
);

test('the summary suggests --content-only, and the exports then leave out the other views', async () => {
  const stories = ['a', 'b', 'c', 'd'];
  const routes = { '/': links(...stories.map((name) => `/${name}`), '/copy', '/secret') };
  for (const name of stories)
    Object.assign(routes, {
      [`/${name}`]: `<link rel=canonical href="/${name}">Story ${name}${links('?action=history', '?tab=log', `/paper/${name}`)}`,
      [`/${name}?action=history`]: `History of ${name}`,
      [`/${name}?tab=log`]: html(`Log of ${name}`, { 'x-robots-tag': 'noindex' }),
      [`/paper/${name}`]: `<link rel=canonical href="/${name}">Story ${name}`,
    });
  const site = await startSite({
    ...routes,
    '/copy': routes['/'],
    '/secret': '<meta name=robots content=noindex>Hidden',
  });
  const { dir, stderr } = await crawl(site.url);
  expect(stderr).toContain('--content-only leaves those out');
  const marks = Object.fromEntries(
    (await exported(dir, 'text')).map(({ url, noindex, canonical, duplicateOf }) => [
      url.slice(site.url.length),
      [noindex, canonical, duplicateOf],
    ]),
  );
  expect(marks).toMatchObject({
    '/a': [false, `${site.url}/a`, null],
    '/paper/a': [false, `${site.url}/a`, null],
    '/a?tab=log': [true, null, null],
    '/copy': [false, null, `${site.url}/`],
  });
  const kept = await exported(dir, ['text', '--content-only']);
  expect(kept.map(({ url }) => url.slice(site.url.length)).sort()).toEqual(['/', '/a', '/b', '/c', '/d']);
  const out = tempDir();
  await dcrawl(['extract', out, '--dir', dir, '--content-only']);
  expect(filesUnder(out)).toHaveLength(5);
});

test('--content-only keeps a site that is all noindex', async () => {
  const page = (body) => html(body, { 'x-robots-tag': 'noindex' });
  const site = await startSite({ '/': links('/a', '/b'), '/a': page('A'), '/b': page('B') });
  expect(await exported((await crawl(site.url, ['--content-only'])).dir, ['text', '--content-only'])).toHaveLength(3);
});

test.each([
  [
    'crawl.nofollow=false',
    { '/': `<meta name=robots content=nofollow>${links('/a', 'http://b.test/', 'http://c.test/')}` },
  ],
  [
    'robots.txt forbids',
    { '/': links('/a', 'http://b.test/'), '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /a') },
  ],
  ['outside --scope', { '/': links('http://b.test/') }],
  ['--render', { '/': '<div id=app></div><script src=app.js></script>' }],
  ['lead to a login', { '/': links('/a', 'http://b.test/'), '/a': redirect('/login'), '/login': 'form' }],
  ['need a login', { '/': links('/a'), '/a': reply(401) }],
])('a crawl of one page names its cause: %s', async (hint, routes) => {
  expect((await crawl((await startSite(routes)).url)).stderr).toContain(hint);
});

test('a refresh for browsers without scripts is a link, and no move', async () => {
  const other = await startSite({ '/': 'other' }, OTHER);
  const site = await startSite({
    '/': `<noscript><meta http-equiv=refresh content="0; url=${other.url}/"></noscript>`,
  });
  expect((await crawl(site.url, ['--allow-private'])).outcomes[`${other.url}/`]).toBe('out-of-scope');
});
