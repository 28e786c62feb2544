import fc from 'fast-check';
import MarkdownIt from 'markdown-it';
import { expect, test } from 'vitest';
import { visibleBlocks } from '../../../src/web/content/blocks.ts';
import { pruneTo } from '../../../src/web/content/prune.ts';
import { toCleanHtml } from '../../../src/web/formats/clean-html.ts';
import { toMarkdown } from '../../../src/web/formats/markdown.ts';
import { parseLightTree } from '../../../src/web/html/light-tree.ts';

function convert(html, write = toMarkdown) {
  const { root } = parseLightTree(html);
  return write(pruneTo(root, visibleBlocks(root)), 'http://a.test/d/');
}

test.each([
  ['<h2>A <code>b</code><a class=headerlink href=#a>¶</a></h2>', '## A `b`'],
  [
    '<h2>1. A<span class=mw-editsection>[<a href=/e>edit</a>]</span> <a href=#a>#</a> <a href=/e>[edit]</a></h2>',
    '## 1. A',
  ],
  ['<p>a <b>b </b><i>c</i> <del>d</del><br>e', 'a **b** *c* ~~d~~  \ne'],
  [
    '<p><a href="x (1)">a</a> <a href="java\nscript:go()">b</a> <a href=data:,x>c</a>',
    '[a](http://a.test/d/x%20%281%29) b c',
  ],
  ['<a href=/c><h3>Card</h3><p>text</p></a>', '### [Card](http://a.test/c)\n\ntext'],
  ['<p>1. a_b *c* [d] &amp;amp;<p>- e', '1\\. a_b \\*c\\* \\[d\\] \\&amp;\n\n\\- e'],
  [
    '<ol start=3><li>a<ul><li>b<li>c</ul><li><p>d<pre>e\n\n\tf</pre></ol>',
    '3. a\n   - b\n   - c\n4. d\n\n   ```\n   e\n\n   \tf\n   ```',
  ],
  ['<dl><dt>term<dd>meaning</dl>', '**term**\n\nmeaning'],
  ['<div class="admonition note"><p class=admonition-title>Note<p>Mind it.</div>', '> **Note**\n>\n> Mind it.'],
  [
    '<div class=highlight-python3><div class=highlight><pre><span class=linenos>1</span>a  = "```"\n</pre></div></div>',
    '````python3\na  = "```"\n````',
  ],
  [
    '<pre><button>Copy</button><code class=language-js><div>a</div><div><br></div><div> b</div></code></pre>',
    '```js\na\n\n b\n```',
  ],
  [
    '<table><caption>T</caption><tr><th>a<th>b<th>c<tr><td rowspan=2>1<td><td><code>x|y</code><tr><td colspan=2><ul><li>p<li>q</ul></table>',
    'T\n\n| a | b | c |\n| --- | --- | --- |\n| 1 |  | `x\\|y` |\n|  | p • q |',
  ],
  ['<table><tr><td>a<td><pre>b\n c</pre></table>', 'a\n\n```\nb\n c\n```'],
  [
    '<p><img src="data:image/gif;base64,R0" data-src=/a.jpg alt="A [b]"><noscript><img src=/a.jpg></noscript><img src=/t.gif width=1 height=1>',
    '![A \\[b\\]](http://a.test/a.jpg)',
  ],
  ['<picture><source srcset="/s.webp 1x, /l.webp 2x"><img src=/blank.gif></picture>', '![](http://a.test/l.webp)'],
  [
    '<p>so <math><semantics><mi>x</mi><annotation encoding=application/x-tex>x^2</annotation></semantics></math>',
    'so $`x^2`$',
  ],
])('%s', (html, expected) => {
  expect(convert(html)).toBe(expected);
});

test("an article's HTML has no script, style or class", () => {
  expect(
    convert(
      '<div class=a><p onclick=x style=y>a <a href=javascript:x>b</a> <a href=c>&lt;c</a></p><img src=i.png onerror=x></div>',
      toCleanHtml,
    ),
  ).toBe('<div><p>a b <a href="http://a.test/d/c">&lt;c</a></p><img src="http://a.test/d/i.png" alt=""></div>');
});

test('whatever the page, another reader finds no HTML and no script address, and all the text', () => {
  const tags = 'p b i code pre h2 ul ol li blockquote table tr td th caption dl dt dd span del'.split(' ');
  const pieces = [
    ...tags.flatMap((tag) => [`<${tag}>`, `</${tag}>`]),
    '<a href="/x)">',
    '<a href="javascript:x">',
    '</a>',
    '<br>',
    '<hr>',
    '<img src=/i alt="](javascript:x)&lt;b>">',
    '<table><tr><td>',
    '<td>',
    '&lt;',
    '&lt;b onclick=x&gt;',
    'b&gt;',
    '`',
    '```',
    '\\',
    '|',
    '\\|',
    '[',
    '](javascript:x)',
    '[x]: /y',
    '!',
    '*',
    '_',
    '~~~',
    '#',
    '-',
    '1.',
    '=',
    '&amp;lt;',
    ' ',
    '    ',
    '\n',
    '\t',
    'word',
    'word',
    'http://a.test/',
    'www.a.test/',
  ];
  const reader = new MarkdownIt({ html: true });
  reader.validateLink = () => true;
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 30, size: 'max' }), (parts) => {
      const markdown = convert(parts.join(''));
      const tokens = reader.parse(markdown, {}).flatMap((token) => token.children ?? token);
      expect(
        tokens.filter(({ type }) => type.startsWith('html')),
        markdown,
      ).toEqual([]);
      for (const token of tokens)
        expect(token.attrGet('href') ?? token.attrGet('src') ?? 'http://a.test/', markdown).toMatch(
          /^http:\/\/a\.test\//,
        );
      const shown = tokens.map(({ content }) => content).join('');
      expect(shown.split('word').length, markdown).toBe(parts.join('').split('word').length);
    }),
    { seed: 17, numRuns: Number(process.env.RUNS ?? 3000) },
  );
});
