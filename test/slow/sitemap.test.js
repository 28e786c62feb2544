import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SitemapFiles } from '../../src/results/exports/sitemap.ts';
import { crawl, dcrawl, exported } from '../support/dcrawl.js';
import { filesUnder, tempDir } from '../support/files.js';
import { html, links, redirect, reply, startSite } from '../support/site.js';

const locsIn = (xml) => Array.from(xml.matchAll(/<loc>(.*?)<\/loc>/g), ([, loc]) => loc);

test("a sitemap has a site's indexable, canonical pages, and the exports their ranks", async () => {
  const other = await startSite({ '/': 'other' }, { host: '127.0.0.2' });
  const same = `<link rel=canonical href=/b>${links('/')}`;
  const site = await startSite({
    '/': links(
      '/copy',
      '/a?x=1&y=[|]',
      '/b',
      '/hidden',
      '/header',
      '/old',
      '/gone',
      '/picture',
      '/c?utm_source=x',
      other.url,
    ),
    '/a?x=1&y=[|]': html(links('/', '/b'), { 'last-modified': 'Sun, 01 Mar 2026 12:00:00 GMT' }),
    '/copy': same,
    '/b': same,
    '/c?utm_source=x': '<link rel=canonical href=/c>',
    '/hidden': '<meta name=robots content=noindex>',
    '/header': html('header', { 'x-robots-tag': 'noindex' }),
    '/old': redirect('/b'),
    '/picture': reply(200, { 'content-type': 'image/png' }, 'png'),
  });
  const { dir, pages } = await crawl([site.url, other.url], ['--link-graph']);
  expect([pages['/'].inDegree, pages['/b'].inDegree, pages['/hidden'].inDegree]).toEqual([3, 3, 1]);
  expect(pages['/'].pageRank).toBeGreaterThan(2 * pages['/hidden'].pageRank);
  const hosts = await exported(dir, 'hosts');
  expect(hosts.map(({ inDegree }) => inDegree)).toEqual([0, 1]);
  expect(hosts[1].pageRank).toBe(pages[`${other.url}/`].pageRank);

  const sitemap = (...flags) => dcrawl(['export', 'sitemap', '--dir', dir, ...flags]);
  const { stdout, stderr } = await sitemap();
  expect(locsIn(stdout)).toEqual(['/', '/a?x=1&amp;y=%5B%7C%5D', '/b', '/c'].map((path) => site.url + path));
  expect(stdout).toContain(`${site.url}/</loc><priority>1.00</priority>`);
  expect(stdout).toMatch(/%5D<\/loc><lastmod>2026-03-01T12:00:00\+00:00<\/lastmod><priority>0\.\d\d</);
  expect(stderr).toContain('--site');
  expect(locsIn((await sitemap('--site', other.url)).stdout)).toEqual([`${other.url}/`]);
  expect((await sitemap('--site', 'none.test')).code).toBe(2);

  const [one, all] = [tempDir(), tempDir()];
  await Promise.all([sitemap('--site', site.url, '--out', one), sitemap('--out', all)]);
  expect(readFileSync(join(one, 'sitemap-1.xml'), 'utf8')).toBe(stdout);
  expect(locsIn(readFileSync(join(one, 'sitemap.xml'), 'utf8'))).toEqual([`${site.url}/sitemap-1.xml`]);
  expect(filesUnder(all)).toHaveLength(4);
});

test.for([
  [50_001, 10, [50_000, 1]],
  [30_000, 2000, [25_916, 4084]],
])('%i URLs of %i characters are split at the limits', ([count, length, parts]) => {
  const folder = tempDir();
  const files = new SitemapFiles(folder, 'https://a.test');
  for (let i = 0; i < count; i++) files.add(`<url><loc>${'x'.repeat(length)}</loc></url>\n`);
  files.close();
  const texts = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
  expect(texts.map((text) => locsIn(text).length)).toEqual([...parts, 2]);
  expect(texts[0].length).toBeLessThanOrEqual(52_428_800);
});
