import { expect, test } from 'vitest';
import { textOfHtml } from '../../../src/web/text/page-text.ts';
import { prose } from '../../support/prose.js';

const read = (head, top = '', url = 'http://coast.test/a') =>
  textOfHtml(`${head}<article>${top}${prose('Story', 6)}</article>`, url, {});
const jsonLd = (value) => `<script type="application/ld+json">${JSON.stringify(value)}</script>`;
const HEADING = '<h1>The harbour reopens</h1>';

test.each([
  ['<title>The harbour reopens | Coast Daily</title>', ''],
  ['<title>The harbour reopens - Coast Daily</title>', ''],
  [
    '<title>Coast Daily: news » The harbour reopens</title><meta property=og:site_name content="Coast Daily: news">',
    '',
  ],
  ['<title>The harbour reopens – Coast Daily</title><header><h1><a href=/>Coast Daily</a></h1></header>', ''],
  ['<title>Harbour open again after storms</title>', HEADING],
  [jsonLd({ '@type': 'NewsArticle', headline: 'The harbour reopens' }), ''],
  ['', HEADING],
  ['<title>news:harbour [Coast]</title><h1><a href=/start><img src=/l.png>Coast</a></h1>', HEADING],
])('the title has no site name in %s%s', (head, top) => {
  expect(read(head, top).title).toBe('The harbour reopens');
});

test.each([
  ['<p>By Ana Lopes and Jo van Dam | 5 min read', 'Ana Lopes, Jo van Dam'],
  ['<p>Von Jürgen Maß, 4. März 2026', 'Jürgen Maß'],
  ['<p>Par Loïc Le Clerc le 4 mars 2026', 'Loïc Le Clerc'],
  ['<p>Por María Ruiz', 'María Ruiz'],
  ['<p>Di Luca Neri', 'Luca Neri'],
  ['<p>Автор: Иван Петров', 'Иван Петров'],
  ['<p>作者：王小明', '王小明'],
  ['<p>Posted on March 4, 2026 by <a rel=author href=/u>ana</a>', 'ana'],
  ['<div class=byline><span class=author-name>Ana Lopes</span>, Senior Editor</div>', 'Ana Lopes'],
  ['<p>Photo by Ana Lopes', null],
  ['<p>By the end of the week, all was calm.', null],
  ['<meta property=article:author content="https://social.test/ana">', null],
  [
    jsonLd({
      '@graph': [
        { '@type': 'Article', author: { '@id': '#a' } },
        { '@id': '#a', name: 'Ana Lopes' },
      ],
    }),
    'Ana Lopes',
  ],
])('the author in %s is %s', (top, author) => {
  expect(read('', HEADING + top).author).toBe(author);
});

test.each([
  ...[
    'March 4, 2026',
    '4th March 2026',
    'Mar. 4th, 2026',
    '4. März 2026',
    '04.03.2026',
    '4 mars 2026',
    '4 de marzo de 2026',
    '4 de março de 2026',
  ].map((text) => ['en', text]),
  ...[
    '4 marzo 2026',
    '4 maart 2026',
    '4 marca 2026',
    '4 марта 2026 г.',
    '4 Mart 2026',
    '2026年3月4日',
    '2026년 3월 4일',
    '4 مارس 2026',
    '4 मार्च 2026',
  ].map((text) => ['', text]),
  ['en-US', '03/04/2026'],
  ['en-GB', '04/03/2026'],
  ['fr', '04/03/2026'],
  ['en', 'Updated 9 May 2026 · Published 4 March 2026'],
  ['en', '<time datetime=2026-03-04>yesterday</time>'],
])('in the language "%s", %s is the date', (language, text) => {
  expect(read(`<html lang="${language}">`, `${HEADING}<p>${text}</p>`).publishDate).toBe('2026-03-04');
});

test('a declared time is kept, the URL gives a day, and a mention gives none', () => {
  expect(
    read('<meta property=article:published_time content="2026-03-04T10:00:00+01:00">', '<p>9 May 2026').publishDate,
  ).toBe('2026-03-04T10:00:00+01:00');
  expect(read('', '', 'http://coast.test/2026/03/04/harbour').publishDate).toBe('2026-03-04');
  expect(
    read(
      '',
      `${HEADING}<p>The wall was first breached in the storm of 4 March 1953.<p>Version 1.10.26 of 31 February 2026`,
    ).publishDate,
  ).toBe(null);
});

test('half a surrogate pair is replaced', () => {
  expect(read(jsonLd({ '@type': 'Article', headline: 'a\ud83d' })).title).toBe('a\ufffd');
});
