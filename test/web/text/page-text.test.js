import { expect, test } from 'vitest';
import { textOfHtml, textOfParsed, textOfPlain } from '../../../src/web/text/page-text.ts';
import { menu, prose } from '../../support/prose.js';

const read = (html, isMarkdown = false) => textOfHtml(html, 'http://a.test/d/e', { isMarkdown });
const framed = (body) =>
  `<title>Harbour news</title><header><nav>${menu('Menu')}</nav></header>${body}<footer>${menu('Foot')}<p>© 2026 All rights reserved</footer>`;
/** Counts the paragraphs of `prose`, and the items of `menu`, by their labels. */
const labelsIn = ({ text }) => {
  const counts = {};
  for (const [, label] of text.matchAll(/\b([A-Z][a-z]+)(?:\d+:| \d+$)/gm)) counts[label] = (counts[label] ?? 0) + 1;
  return counts;
};
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join('');

test('a small page keeps all but its furniture', () => {
  const page = `<html lang=pt_br><meta name=Description content=" About  it "><meta name=keywords content="a, b c,"><link rel=canonical href=/c>
<nav>Menu</nav><main><h2>Title</h2><p>See <a href=../x>this</a> &lt;script&gt;<ul><li>one<li>two</ul><p hidden>no<p style="display: none">no</p>
<table><tr><th>k<th>v<tr><td>a|b<td>10<sup>3</sup></table><pre>a\r\n  b\n</pre><script>hidden()</script></main><footer>Foot</footer>`;
  expect(read(page)).toMatchObject({
    description: 'About it',
    keywords: ['a', 'b c'],
    language: 'pt-BR',
    canonical: 'http://a.test/c',
    text: 'Title\nSee this <script>\none\ntwo\nk\tv\na|b\t10^3\na\n  b',
  });
});

test.each([
  [
    'comments and teasers inside main',
    `<main><article><h1>Harbour news</h1>${prose('Story', 8)}</article><section class=related><h2>Related stories</h2>${times(4, (i) => `<div class=card><h3><a href=/${i}>Another story ${i} of the coast</a></h3>${prose(`Teaser${i}`, 1)}</div>`)}</section>
    <section id=comments><h2>4 comments</h2>${times(4, (i) => `<div class=comment><b>reader${i}</b>${prose(`Comment${i}`, 1)}<a href=#r>Reply</a></div>`)}</section></main>`,
  ],
  [
    'a first main that is a teaser',
    `<main><a href=/x>Read our special report</a></main><main><h1>Harbour news</h1>${prose('Story', 8)}</main>`,
  ],
  ['no marked content', `<div class=sidebar>${menu('Side')}</div><div>${prose('Story', 8)}</div>`],
  ['a table for layout', `<table><tr><td>${menu('Side')}<td><h1>Harbour news</h1>${prose('Story', 8)}</table>`],
  [
    'a thread in noscript',
    `<div id=app></div><noscript><h1>Harbour news</h1>${times(4, (i) => `<div class=post><span class=creator>user${i}</span>${prose(`Story${i}`, 2)}</div>`)}</noscript>`,
  ],
  [
    'a page that is hidden until a script runs',
    `<div style="display:none"><h1>Harbour news</h1>${prose('Story', 8)}</div>`,
  ],
  [
    'a declarative shadow root',
    `<x-story><template shadowrootmode=open>${prose('Story', 8)}</template></x-story><template>${prose('Unused', 3)}</template>`,
  ],
  [
    'a section whose id names furniture',
    `<main><h1>Harbour news</h1>${prose('Story', 4)}<section id=share-related-options><h2>Options</h2>${prose('Story1', 4)}</section></main>`,
  ],
])('the story is found with %s', (_name, body) => {
  expect(labelsIn(read(framed(body)))).toEqual({ Story: 8 });
});

test("React's streamed parts take the place of their placeholders", () => {
  const { text } = read(
    `<main><p>first</p><!--$?--><template id="B:0"></template><p>Loading</p><!--/$--><p>last</p></main>
    <div hidden id="S:0"><p>second</p><template id="P:1"></template></div><div hidden id="S:1"><p>third</p></div>`,
  );
  expect(text).toBe('first\nsecond\nthird\nlast');
});

test('an empty page gives the body that its JSON-LD has', () => {
  const body = 'The harbour reopened on Monday. '.repeat(20).trim();
  expect(
    read(
      `<script type=application/ld+json>${JSON.stringify({ '@type': 'NewsArticle', articleBody: body })}</script><div id=app></div>`,
    ).text,
  ).toBe(body);
});

test('the language is guessed from a long text only', () => {
  expect([read(prose('Story', 5)).language, textOfPlain('Hello', {}).language]).toEqual(['en', null]);
});

test('text files and parsed pages hold no live HTML as Markdown', () => {
  expect(textOfPlain('<b>\n```\n', { isMarkdown: true }).text).toBe('````\n<b>\n```\n````');
  expect(textOfParsed('<text>&lt;b&gt;\n# two</text>', { isMarkdown: true }).text).toBe('\\<b>\n\n\\# two');
});

test.each([
  ['unclosed blocks', times(30_000, () => '<div>x'), 30_000],
  ['unclosed inline elements', `<p>${times(30_000, () => '<b><a href=/><span>x ')}`, 30_000],
  ['nested lists and quotes', times(10_000, () => '<ul><li><blockquote>x'), 10_000],
  ['nested tables', times(10_000, () => '<table><tr><td>x<td>'), 10_000],
  ['end tags that close nothing', `<div><table><td>${'<span>'.repeat(150)}x${'</div>'.repeat(30_000)}`, 1],
  ['huge spans', `<table>${times(2000, () => '<tr><td colspan=99999999 rowspan=65000>x<td>-')}</table>`, 2000],
  ['a long pre', `<pre>${'x\n'.repeat(200_000)}</pre>`, 200_000],
])('%s lose no text, and the output stays linear', (_name, html, count) => {
  for (const isMarkdown of [false, true]) {
    const { text } = read(html, isMarkdown);
    expect(text.match(/x/g)).toHaveLength(count);
    expect(text.length).toBeLessThan(5 * html.length);
  }
});

test('a page with too many elements gives all its text, and says so', () => {
  expect(read(`<p>one<script>no</script>${'<br>'.repeat(500_001)}two`)).toMatchObject({
    text: 'one\ntwo',
    warning: expect.stringContaining('500,000 elements'),
  });
});
