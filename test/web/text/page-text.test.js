import { expect, test } from 'vitest';
import { textOfHtml, textOfPlain } from '../../../src/web/text/page-text.ts';

const PAGE = `<html lang=pt_br><meta name=Description content=" About  it "><meta name=keywords content="a, b c,">
<nav>Menu</nav><main><h2>Title</h2><p>See <a href=../x>this</a> and <a href="javascript:go()">that</a> &lt;script&gt;
<ul><li>one<li>two</ul><table><tr><th>k<th>v<tr><td>a|b<td>1</table><pre class=language-js>a = \`\`\`;\n  b</pre><script>hidden()</script></main><footer>Foot</footer>`;

test('the main text leaves out the furniture', () => {
  expect(textOfHtml(PAGE, 'http://a.test/d/e', false)).toEqual({
    description: 'About it',
    keywords: ['a', 'b c'],
    language: 'pt-BR',
    text: 'Title\nSee this and that <script>\none\ntwo\nk\nv\na|b\n1\na = ```;\nb',
  });
});

test('Markdown keeps headings, lists, links, tables and code, and text stays text', () => {
  expect(textOfHtml(PAGE, 'http://a.test/d/e', true).text.replace(/ {2,}(?!b)/g, ' ')).toBe(
    '## Title\n\nSee [this](http://a.test/x) and that \\<script>\n\n- one\n- two\n\n| k | v |\n| --- | --- |\n| a\\|b | 1 |\n\n````js\na = ```;\n  b\n````',
  );
});

test('a page that does not mark its content is judged by its text', () => {
  const story =
    'The harbour reopened on Monday, after a week of storms, and the first boats were out before dawn. '.repeat(6);
  const { text, language } = textOfHtml(
    `<div class=sidebar><a href=/a>Sport</a> <a href=/b>Weather</a></div><div><p>${story}<p>${story}</div>`,
    'http://a.test/',
    false,
  );
  expect([text, language]).toEqual([`${story.trim()}\n${story.trim()}`, 'en']);
});

test('a page that is too deep for a tree still has its text, and a short text has no guessed language', () => {
  expect(textOfHtml(`${'<div>'.repeat(5000)}deep`, 'http://a.test/', true).text).toBe('deep');
  expect(textOfPlain('Hello').language).toBe(null);
});
