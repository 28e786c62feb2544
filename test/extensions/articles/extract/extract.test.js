import { expect, test } from 'vitest';
import { extract, whyNotArticle } from '../../../../src/extensions/articles/extract/extract.ts';
import { parsePublishDate } from '../../../../src/extensions/articles/publish-date.ts';
import { readSites } from '../../../../src/extensions/articles/sites/site-files.ts';
import { siteFinder } from '../../../../src/extensions/articles/sites/site-finder.ts';
import { written } from '../../../support/files.js';
import { siteFile, story } from '../../../support/news.js';

const BASE = 'https://news.test';
const read = (content) => readSites(written({ 'site.json': content }).dir);
const siteWith = async (changes) => (await read(JSON.stringify(siteFile(BASE, changes))))[0];

test('a template gives each field, with absolute URLs and without what it removes', async () => {
  const site = await siteWith({
    desk: ['#story a', 'attr:href'],
    number: ['h1', 'text', false, '(\\d+)'],
    nothing: ['aside', 'text', true],
  });
  expect(extract(story(3, 'See <a href=../x>this</a> &amp; that.'), `${BASE}/news/3`, site).article).toEqual({
    method: 'template',
    title: 'Story 3',
    contents: `<p>See <a href="${BASE}/x">this</a> &amp; that.</p>`,
    contentsTextOnly: 'See this & that.',
    featuredImageUrl: `${BASE}/picture.png`,
    publishDate: '2026-03-03T12:00:00+01:00',
    author: 'Desk 1',
    fields: { desk: `${BASE}/author/desk-1`, number: '3', nothing: null },
  });
  expect(whyNotArticle(story(1), site)).toBeUndefined();
  expect(whyNotArticle(`${story(1)}<div class="video">`, site)).toBe('its source has "class=\\"video\\""');
  expect(whyNotArticle('<main>', site)).toMatch(/^its source lacks/);
});

test("selectors from a browser's inspector work on sloppy HTML, whatever is removed", async () => {
  const site = await siteWith({
    title: ['body > table > tbody > tr:nth-child(2) > td > b', 'text'],
    contents: ['body > div:nth-child(3) > p', 'html'],
  });
  const { article } = extract(
    '<div class=ad>x</div><TABLE><tr><td>menu<tr><td><b>A  title</table><div><p>One<p>Two <i>open</div>',
    BASE,
    site,
  );
  expect(article).toMatchObject({ title: 'A title', contentsTextOnly: 'One\nTwo open' });
});

test.each([
  [
    { title: ['#story > .headline', 'text'] },
    'title: no element matches #story > .headline, though one matches #story',
  ],
  [{ title: ['div.ad', 'text'] }, 'title: removeElements removes all that matches div.ad'],
  [{ title: ['h1', 'attr:lang'] }, 'title: h1 matches, but has no lang'],
  [{ title: ['h1', 'text', false, '(xyz)'] }, 'title: the regular expression finds nothing in "Story 1"'],
])('a required field that is missing says why: %j', async (changes, unmatched) => {
  expect(extract(story(1), BASE, await siteWith(changes))).toMatchObject({ unmatched });
});

test('without a template, JSON-LD goes before Open Graph, and the article is marked', async () => {
  const [site] = await read(JSON.stringify({ name: 'N', urlBase: 'news.test' }));
  const graph = {
    '@graph': [
      { '@type': ['NewsArticle'], headline: 'Fish &amp; chips', author: [{ '@id': '#d' }, 'Wire'] },
      { '@id': '#d', name: 'Desk' },
    ],
  };
  const html = `<script type="application/ld+json">${JSON.stringify(graph)}</script><meta property=og:title content=Other><meta property=og:image content=/i.jpg><nav>Menu</nav><article><p>Body</article>`;
  expect([whyNotArticle(html, site), whyNotArticle('<p>Hello', site)]).toEqual([
    undefined,
    expect.stringContaining('does not call itself'),
  ]);
  expect(extract(html, BASE, site).article).toMatchObject({
    method: 'fallback',
    title: 'Fish & chips',
    author: 'Desk, Wire',
    featuredImageUrl: `${BASE}/i.jpg`,
    contentsTextOnly: 'Body',
  });
});

test('site files read alike as UTF-16, as lists, as lines and in any letter case', async () => {
  const [a, b] = [siteFile(BASE), siteFile(`${BASE}/sport/`)];
  const sites = await read(JSON.stringify([a, b]));
  expect(
    await read(
      Buffer.from(`\ufeff${JSON.stringify(a).replace('urlBase', 'URL_BASE')}\r\n\r\n${JSON.stringify(b)}`, 'utf16le'),
    ),
  ).toEqual(sites);
  const find = siteFinder(sites);
  expect(
    ['https://www.news.test/x', 'http://m.news.test/sport/x', 'https://other.test/'].map((url) => find(new URL(url))),
  ).toEqual([...sites, undefined]);
});

test.each([
  ['{\n"name": "x",\n}', /site.json line 3 is not JSON/],
  [JSON.stringify({ ...siteFile(BASE), extractorTemplat: {} }), /nearest valid key is "extractorTemplate"/],
  [JSON.stringify(siteFile(BASE, { title: undefined })), /needs "title"/],
  [JSON.stringify(siteFile(BASE, { title: ['h1[', 'text'] })), /"h1\[" of title is not valid CSS/],
  [JSON.stringify(siteFile(BASE, { author: ['a', 'inner'] })), /author takes "inner"/],
  [JSON.stringify(siteFile(BASE, { author: ['a', 'text', true, '('] })), /expected a regular expression/],
])('a wrong site file is named with its fault: %#', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test.each([
  ['2026-03-01T12:00:00+01:00', '2026-03-01T11:00:00.000Z'],
  ['2026/03/01 12:00', '2026-03-01T12:00:00.000Z'],
  ['March 1, 2026', '2026-03-01T00:00:00.000Z'],
  ['1772366400', '2026-03-01T12:00:00.000Z'],
  ['01/03/2026', null],
  ['yesterday', null],
])('the date %s is searched as %s', (text, time) => {
  expect(parsePublishDate(text)).toBe(time && Date.parse(time));
});
