import { expect, test } from 'vitest';
import { BIN, crawl, dcrawl, exported, launch, set, start, statusOf, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { clientOf, startFleet, verified } from '../support/fleet.js';
import { newsSite, siteFile, story } from '../support/news.js';
import { fan, html, links, startSite } from '../support/site.js';

const LANES = set('client.lanes=3');
const slow = (ms) => (request, response) => setTimeout(() => html(request.url)(request, response), ms);
const startSites = (count, routes) =>
  Promise.all(Array.from({ length: count }, (_, i) => startSite(routes, { host: `127.0.0.${i + 1}` })));
const urlsOf = (sites) => sites.map(({ url }) => url);
const THREAD_PLUGIN = `import { threadId } from 'node:worker_threads';
  export default { process: () => ({ threadId }) };`;

test.for(['warc', 'tar.bz2'])('lanes share the hosts, and each page is stored once in %s', async (format) => {
  const sites = await startSites(9, fan(30));
  const plugin = written({ 'thread.mjs': THREAD_PLUGIN })['thread.mjs'];
  const { dir, code, stderr } = await crawl(urlsOf(sites), [
    ...LANES,
    '--format',
    format,
    '--verbose',
    ...set(`plugins.processor=${plugin}`),
  ]);
  expect(code, stderr).toBe(0);
  for (const site of sites) expect(site.paths().sort()).toEqual(Object.keys(site.routes).sort());
  for (const { url } of sites) expect(stderr).toContain(`${url}/30`);
  expect(await verified(dir)).toContain('279');
  // The main lane has only one worker thread.
  expect(new Set((await exported(dir)).map(({ fields }) => fields.threadId)).size).toBeGreaterThanOrEqual(3);
});

test.for(['crawl.ip_concurrency=3', 'client.connections=3'])('%s holds over all lanes', async (limit) => {
  const site = await startSite({ '/': links('/1', '/2', '/3', '/4'), '*': slow(60) });
  const seeds = [...'abcdefghijkl'].map((name) => `http://${name}.localhost:${site.port}/`);
  await crawl(seeds, [...LANES, ...set(limit)]);
  expect(site.paths()).toHaveLength(60);
  expect(Math.max(...site.log.map(({ open }) => open))).toBe(3);
});

test('a stop stores what all lanes have fetched, and the delay holds into the next run', async () => {
  const sites = await startSites(6, fan(12));
  const dir = tempDir();
  const args = ['crawl', ...urlsOf(sites), '--dir', dir, '--delay', 0.3, '--format', 'warc', ...LANES];
  const first = start(args);
  await until(() => sites.every((site) => site.paths().length >= 3));
  first.child.kill('SIGINT');
  expect((await first.ended).code).toBe(130);
  expect(await statusOf(dir)).toMatchObject({ leased: 0, done: sites.flatMap((site) => site.paths()).length });
  expect((await dcrawl(args)).code).toBe(0);
  for (const site of sites) {
    expect(site.paths()).toHaveLength(13);
    expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(295);
  }
});

test('a client with lanes is one client to its coordinator', async () => {
  const held = [];
  const sites = await startSites(6, { ...fan(5), '/5': (...exchange) => held.push(exchange) });
  const fleet = await startFleet(urlsOf(sites));
  const client = clientOf(fleet).foreground('--exit-when-done', ...LANES);
  await until(() => held.length === sites.length);
  expect((await statusOf(fleet.dir)).clients).toBe(1);
  for (const exchange of held) html('last')(...exchange);
  const { code, stderr } = await client.ended;
  expect(code, stderr).toBe(0);
  expect(stderr).toContain('36 pages fetched');
  expect(await verified(fleet.dir)).toContain('36');
});

test('a busy client on a large machine starts a lane, and moves hosts to it without a repeat', async () => {
  const sites = await startSites(6, fan(60));
  const dir = tempDir();
  // It makes the machine seem larger, and keeps the main event loop busy.
  const { 'large.cjs': preload } = written({
    'large.cjs': `require('node:os').availableParallelism = () => 4;
    require('node:module').syncBuiltinESMExports();
    setInterval(() => { for (const end = Date.now() + 30; Date.now() < end; ); }, 1).unref();`,
  });
  const plugin = written({ 'thread.mjs': THREAD_PLUGIN })['thread.mjs'];
  const flags = ['--dir', dir, '--delay', 0.1, '--verbose', ...set(`plugins.processor=${plugin}`)];
  const { code, stderr } = await launch(process.execPath, ['-r', preload, BIN, 'crawl', ...urlsOf(sites), ...flags])
    .ended;
  expect(code, stderr).toBe(0);
  expect(stderr).toContain('started lane 2');
  for (const site of sites) {
    expect(site.paths()).toHaveLength(61);
    expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(95);
  }
  // The main lane's four workers were started first.
  const moved = (await exported(dir)).filter(({ fields }) => fields.threadId > 4);
  expect(new Set(moved.map(({ url }) => new URL(url).host)).size).toBe(4);
});

test('a host that serves the images of articles keeps its delay, though it is crawled too', async () => {
  const others = await startSites(4, { ...fan(6), '*': html('image') });
  const pages = others.map(({ url }, i) => [`/news/${i + 1}`, story(i + 1).replace('/picture.png', `${url}/${i}.png`)]);
  const news = await startSite({ ...newsSite(4), ...Object.fromEntries(pages) }, { host: '127.0.0.9' });
  const sites = written({ 'news.json': JSON.stringify(siteFile(news.url)) })['news.json'];
  const { code, stderr } = await crawl(urlsOf(others), ['--sites', sites, '--delay', 0.4, '--allow-private', ...LANES]);
  expect(code, stderr).toBe(0);
  for (const [i, site] of others.entries()) {
    expect(site.paths()).toEqual(expect.arrayContaining([`/${i}.png`, '/6']));
    expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(395);
  }
});

test("the time that a plug-in takes to start in a lane is not a page's", async () => {
  const sites = await startSites(6, fan(2));
  const { 'slow.mjs': plugin } = written({
    'slow.mjs': 'export default { start: () => new Promise((end) => setTimeout(end, 2500)), process() {} };',
  });
  const flags = set(`plugins.processor=${plugin}`, 'limits.process_time=1');
  const { dir, code, stderr } = await crawl(urlsOf(sites), [...LANES, ...flags]);
  expect(code, stderr).toBe(0);
  expect(await statusOf(dir)).toMatchObject({ done: 18, failed: 0 });
});

test('an outage of the network fails no URL in any lane', async () => {
  const routes = fan(10);
  const sites = await startSites(9, routes);
  const dir = tempDir();
  const running = start(['crawl', ...urlsOf(sites), '--dir', dir, '--delay', 0.2, ...LANES]);
  await until(() => sites.every((site) => site.paths().length >= 2));
  for (const site of sites) site.close();
  await until(() => running.stderr.includes('network seems to be down'));
  await Promise.all(sites.map(({ port }, i) => startSite(routes, { host: `127.0.0.${i + 1}`, port })));
  expect((await running.ended).code).toBe(0);
  expect(await statusOf(dir)).toMatchObject({ done: 99, failed: 0 });
});
