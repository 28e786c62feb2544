import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { crawl, set } from '../support/dcrawl.js';
import { fan, html, inTurn, links, redirect, reply, startSite } from '../support/site.js';

const text = (body) => reply(200, { 'content-type': 'text/plain' }, body);
const slow =
  (ms, body = 'slow') =>
  (request, response) =>
    setTimeout(html(body), ms, request, response);

test('the delay holds between all requests to a host, on any port, and across runs', async () => {
  const [a, b] = [await startSite(fan(2)), await startSite(fan(1))];
  const { dir } = await crawl([a.url, b.url], ['--delay', 0.3, '--host-concurrency', 4]);
  await crawl(`${a.url}/more`, ['--delay', 0.3], { dir });
  const times = [...a.log, ...b.log].map(({ at }) => at).sort((x, y) => x - y);
  expect(times).toHaveLength(9);
  expect(Math.min(...times.slice(1).map((at, i) => at - times[i]))).toBeGreaterThanOrEqual(300);
});

test.for([
  ['Crawl-delay', { '/robots.txt': text('User-agent: *\nCrawl-delay: 0.3') }, ['--host-concurrency', 4]],
  ['a delay for one host', {}, ['--host-delay', '127.0.0.1=0.3']],
  ['the global delay', {}, set('crawl.global_delay=0.35')],
  ['the adaptive delay', { '*': slow(100), '/1': slow(100), '/': slow(100, links('/1', '/2')) }, ['--delay', 0.01]],
])('%s spaces the requests', async ([, routes, flags]) => {
  const site = await startSite({ ...fan(2), ...routes });
  await crawl(site.url, flags);
  expect(site.gaps()).toHaveLength(3);
  expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(295);
});

test.for([429, 503])('a %i with Retry-After pauses the whole host', async (status) => {
  const site = await startSite({ ...fan(3), '/1': inTurn(reply(status, { 'retry-after': 2 }), 'fine') });
  expect((await crawl(site.url)).outcomes['/1']).toBe('done');
  expect(site.gaps()[site.log.findIndex(({ path }) => path === '/1')]).toBeGreaterThanOrEqual(2000);
});

test('hosts that share an address share its cap', async () => {
  const site = await startSite({ '*': slow(100) });
  const seeds = [...'abcdef'].map((name) => `http://${name}.localhost:${site.port}/`);
  await crawl(seeds, set('crawl.ip_concurrency=2'));
  expect(site.paths()).toHaveLength(6);
  expect(Math.max(...site.log.map(({ open }) => open))).toBe(2);
});

test('a host that hangs is given up on, and holds up no other', async () => {
  const dead = await startSite({ '*': () => {} }, { host: '127.0.0.2' });
  const site = await startSite(fan(5));
  const { outcomes } = await crawl(
    [site.url, `${dead.url}/a`, `${dead.url}/b`],
    set('limits.idle_time=2', 'crawl.retries=1'),
  );
  expect(Object.values(outcomes).sort()).toEqual([...Array(6).fill('done'), 'timeout', 'timeout']);
  expect(dead.log.map(({ path }) => path)).toEqual(['/robots.txt', '/robots.txt']);
  expect(site.log.at(-1).at).toBeLessThan(dead.log[1].at);
});

test('a site that goes away for a while loses no page', async () => {
  const routes = fan(6);
  const site = await startSite({
    ...routes,
    '/2': () => {
      site.close();
      setTimeout(() => startSite(routes, { port: site.port }), 1500);
    },
  });
  expect(Object.values((await crawl(site.url)).outcomes)).toEqual(Array(7).fill('done'));
});

test.for([
  ['a 403 opens the site', reply(403), 'done'],
  ['a 500 closes it', reply(500), 'robots-unreachable'],
  ['a redirect is followed', redirect('/rules.txt'), 'robots'],
  ['endless redirects count as no file', redirect('/robots.txt'), 'done'],
  ['a long file is read as far as the limit', text(`User-agent: *\nDisallow: /\n${'#\n'.repeat(2e6)}`), 'robots'],
])('robots.txt: %s', async ([, route, expected]) => {
  const site = await startSite({ '/': 'home', '/robots.txt': route, '/rules.txt': text('User-agent: *\nDisallow: /') });
  expect((await crawl(site.url, set('crawl.retries=0'))).outcomes).toEqual({ '/': expected });
  expect(site.paths().includes('/')).toBe(expected === 'done');
});

test('robots.txt and robots tags are read under the name in --user-agent', async () => {
  const site = await startSite({
    '/robots.txt': text('User-agent: tidebot\nDisallow: /1\n\nUser-agent: *\nDisallow: /2'),
    ...fan(2),
    '/2': `<meta name=TideBot content=nofollow>${links('/3')}`,
  });
  const { outcomes } = await crawl(site.url, ['--user-agent', 'Mozilla/5.0 (compatible; TideBot/2.0)']);
  expect(outcomes).toEqual({ '/': 'done', '/1': 'robots', '/2': 'done', '/3': 'nofollow' });
});

test('robots tags are obeyed: a noindex page is stored and flagged, and nofollow links are not followed', async () => {
  const site = await startSite({
    '/': `${links('/header', '/meta')}<a rel=nofollow href=/1></a>`,
    '/header': html(links('/2'), { 'x-robots-tag': 'nofollow', refresh: '0; url=/3' }),
    '/meta': `${links('/4')}<meta name=robots content=noindex>`,
    '*': 'page',
  });
  const { outcomes, pages } = await crawl(site.url);
  expect(outcomes).toMatchObject({ '/1': 'nofollow', '/2': 'nofollow', '/3': 'nofollow', '/4': 'done' });
  expect([pages['/meta'], pages['/header']]).toMatchObject([{ state: 'done', noindex: true }, { noindex: false }]);
});

test('sitemaps from robots.txt and feeds as seeds are read, within the scope', async () => {
  const site = await startSite({ '*': 'page' });
  const at = (path) => site.url + path;
  Object.assign(site.routes, {
    '/robots.txt': text(`Sitemap: ${at('/index.xml')}`),
    '/index.xml': text(
      `<sitemapindex><sitemap><loc>${at('/a.gz')}</loc></sitemap><sitemap><loc>${at('/b.txt')}</loc></sitemap></sitemapindex>`,
    ),
    '/a.gz': reply(
      200,
      {},
      gzipSync(`<urlset><url><loc>${at('/1')}</loc></url><url><loc>http://other.test/</loc></url></urlset>`),
    ),
    '/b.txt': text(`${at('/2')}\r\n`),
    '/feed': text(`<rss><channel><item><link>${at('/3')}</link></item></channel></rss>`),
  });
  const { outcomes } = await crawl(at('/feed'));
  expect(outcomes).toMatchObject({ '/1': 'done', '/2': 'done', '/3': 'done', 'http://other.test/': 'out-of-scope' });
});

test('--assets fetches what the last pages need, through stylesheets too', async () => {
  const site = await startSite({
    '/': `<link rel=stylesheet href=/css/a.css><img src=/i.png>${links('/deeper')}`,
    '/css/a.css': reply(200, { 'content-type': 'text/css' }, 'p { background: url(b.png) }'),
    '*': reply(200, { 'content-type': 'image/png' }, 'png'),
  });
  await crawl(site.url, ['--assets', '--max-depth', 0]);
  expect(site.paths().sort()).toEqual(['/', '/css/a.css', '/css/b.png', '/i.png']);
});
