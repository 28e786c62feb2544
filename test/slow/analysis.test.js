import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { crawl, dcrawl, exported, set, start, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { fan, html, links, redirect, startSite } from '../support/site.js';

const prose = (topic) => Array.from({ length: 1500 }, (_, i) => `${topic}${i}`).join(' ');

test('the link graph gives each link with its text, and each dead link with its sources', async () => {
  const site = await startSite({
    '/': '<a href=/a#top><img alt="First"> <b>pa</b>ge &amp; more</a><a href=/a>again</a><a href=/old>old</a><a href=http://other.test/>away',
    '/a': links('/gone', '/'),
    '/old': redirect('/gone'),
  });
  const { dir } = await crawl(site.url, ['--link-graph']);
  const short = (rows) => JSON.parse(JSON.stringify(rows).replaceAll(site.url, ''));
  expect(short(await exported(dir, 'links')).map(Object.values)).toEqual([
    ['/', '/a', 'First page & more'],
    ['/', '/old', 'old'],
    ['/', 'http://other.test/', 'away'],
    ['/a', '/', 'link'],
    ['/a', '/gone', 'link'],
    ['/old', '/gone', ''],
  ]);
  expect(short(await exported(dir, 'broken'))).toEqual([
    { url: '/gone', status: 404, reason: 'http-404', sources: ['/a', '/'] },
  ]);
  expect(await exported(dir, 'hosts')).toMatchObject([
    { host: '127.0.0.1', done: 2, failed: 1, skipped: 1 },
    { host: 'other.test', skipped: 1 },
  ]);
  expect(await dcrawl(['export', 'links', '--dir', (await crawl(site.url)).dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--link-graph'),
  });
});

test('duplicates, near-duplicates and soft 404s are marked, and all are kept', async () => {
  const site = await startSite({
    '/': links('/a', '/copy', '/print', '/b', '/no/such/page'),
    '/a': prose('a'),
    '/copy': prose('a'),
    '/print': `<p>${prose('a')}<script>track()</script> printed`,
    '/b': prose('b'),
    '*': (request, response) => html(`<h1>Sorry</h1>We could not find ${request.url} on this site.`)(request, response),
  });
  const { pages } = await crawl(site.url, ['--detect', 'near-duplicates,soft-404', '--threads', 1]);
  const marks = Object.entries(pages).flatMap(([path, page]) =>
    ['duplicateOf', 'nearDuplicateOf', 'soft404'].flatMap((mark) => (page[mark] ? [[path, mark, page[mark]]] : [])),
  );
  expect(marks).toEqual([
    ['/copy', 'duplicateOf', `${site.url}/a`],
    ['/print', 'nearDuplicateOf', `${site.url}/a`],
    ['/no/such/page', 'soft404', true],
  ]);
  expect(
    Object.values(pages)
      .map(({ state, reason }) => reason ?? state)
      .sort(),
  ).toEqual([...Array(6).fill('done'), 'probe']);
});

test('a mirrored host is marked, and one that shares a few pages is not', async () => {
  const routes = [fan(9), fan(9), fan(9, (i) => (i < 4 ? `<title>Page ${i}</title>` : `other ${i}`))];
  const sites = await Promise.all(routes.map((each, i) => startSite(each, { host: `127.0.0.${i + 1}` })));
  const { dir, pages } = await crawl(
    sites.map(({ url }) => url),
    ['--detect', 'mirrors'],
  );
  const hosts = await exported(dir, 'hosts');
  expect(hosts.map(({ mirrorOf }) => mirrorOf)).toEqual([null, '127.0.0.1', null]);
  expect(pages[`${sites[1].url}/5`].mirrorOf).toBe('127.0.0.1');
});

test('dcrawl strategy changes the order of a running crawl', async () => {
  const [site, dir] = [await startSite(fan(60)), tempDir()];
  const ranks = join(dir, 'ranks.csv');
  writeFileSync(ranks, `url,rank\n${site.url}/60,9\n${site.url}/59,5\n`);
  start(['crawl', site.url, '--dir', dir, '--delay', 0.3, ...set('server.urls_per_job=2')]);
  await until(() => site.paths().length > 1);
  expect((await dcrawl(['strategy', '--url-order', 'pagerank', '--ranks', ranks, '--dir', dir])).stdout).toContain(
    'url-order  pagerank',
  );
  await until(() => site.paths().includes('/59'));
  expect(site.paths().at(-2)).toBe('/60');
  expect(site.paths()).not.toContain('/58');
});

test('simulate gives the same result for the same seed, in each format', async () => {
  const report = join(tempDir(), 'report.html');
  const simulate = async (...flags) =>
    (
      await dcrawl([
        'simulate',
        '--pages',
        300,
        '--sites',
        40,
        '--host-order',
        'random',
        '--url-order',
        'random,omniscient',
        ...flags,
      ])
    ).stdout;
  const [first, second, other] = await Promise.all([
    simulate('--json'),
    simulate('--json', '--report', report),
    simulate('--json', '--seed', 2),
  ]);
  expect(second).toBe(first);
  expect(other).not.toBe(first);
  const [random, omniscient] = first.trim().split('\n').map(JSON.parse);
  expect(random).toMatchObject({ coverage: 1, fetches: 300 });
  expect(omniscient.meanPageRank).toBeGreaterThan(random.meanPageRank);
  expect(readFileSync(report, 'utf8').match(/<polyline/g)).toHaveLength(10);
  expect(await simulate('--csv')).toMatch(/^hostOrder,urlOrder,.*\nrandom,random,/);
});
