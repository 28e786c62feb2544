import fc from 'fast-check';
import { parse } from 'parse5';
import { expect, test } from 'vitest';
import { scanHtml } from '../../../src/web/html/html-links.ts';
import { cssUrls, readLinkHeader, refreshTarget, srcsetUrls } from '../../../src/web/html/references.ts';
import { resolveBase, resolveLink } from '../../../src/web/url/resolve.ts';
import { SEEDED } from '../../support/files.js';

const scan = (html, assets = false, encoding = 'utf-8') =>
  scanHtml(Buffer.from(html), encoding, { assets, robotsTokens: ['dcrawl'] });
const hrefs = (...args) => scan(...args).references.map(({ href }) => href);

test.for([
  ['<A HREF=a><area href="b"><frame src=c><iframe src=d></iframe>', ['a', 'b', 'c', 'd']],
  ['<link rel="next" href=a><link rel=stylesheet href=b><img src=c>', ['a']],
  ['<meta content="0; URL=\'a\'" http-equiv=Refresh>', ['a']],
  ['<form action=a><button formaction=b></form>', []],
  ['<!-- <a href=a> --><script>"<a href=b>"</script><textarea><a href=c></textarea>', []],
  ['<a title="x > y" href="a?b=1&amp;c=2&copy=3" href=other>', ['a?b=1&c=2&copy=3']],
  ['<noscript><a href=a></noscript><svg><a xlink:href=b></svg>', ['a', 'b']],
  ['<iframe srcdoc="<a href=&quot;a&quot;>"></iframe>', ['a']],
  ['<a href="cut off', []],
])('the links of %s', ([html, expected]) => {
  expect(hrefs(html)).toEqual(expected);
});

test('assets are found when asked for', () => {
  const html = `<link rel="alternate stylesheet" href=a><script src=b></script><img src=c srcset="d 1x, e 2x">
    <style>@import "f"; p { background: url(g) }</style><p style="background: url('h')"><video poster=i>`;
  expect(hrefs(html, true)).toEqual([...'abcdefghi']);
});

test('the title, the first base, robots tags and rel=nofollow are read', () => {
  const html = `<svg><title>icon</title></svg><title> A &amp;\n <b> </title><base href=x><base href=y>
    <meta name=DCRAWL content=noindex><meta name=otherbot content=none><a rel="ugc nofollow" href=a>`;
  expect(scan(html)).toEqual({
    title: 'A & <b>',
    base: 'x',
    robots: ['noindex'],
    references: [{ href: 'a', kind: 'page', nofollow: true }],
  });
});

test('a page in UTF-16 or a legacy charset gives the links that a browser would', () => {
  expect(hrefs(Buffer.from('\ufeff<a href="é">', 'utf16le'), false, 'utf-16le')).toEqual(['é']);
  expect(resolveLink('/я?q=я', 'http://a.test/', 'windows-1251').href).toBe('http://a.test/%D1%8F?q=%FF');
  expect(resolveBase('http://a.test/x/y', '../z/')).toBe('http://a.test/z/');
});

test('on tag soup, it finds the links that a full HTML parser does', () => {
  const soup = [
    '<a',
    '<A',
    ' href',
    ' x',
    '=',
    '"',
    "'",
    'u',
    '>',
    '/',
    ' ',
    '\t',
    '<',
    '</',
    '<!--',
    '-->',
    '--!>',
    '-',
    '<!',
    '<?',
  ];
  const integer = [
    '<a href=v>',
    '&amp;',
    '&lt',
    '<script>',
    '</script>',
    '<title>',
    '</title >',
    '<style>',
    '</style>',
    '<![CDATA[',
  ];
  const linksIn = (node) => [
    ...(node.tagName === 'a' ? node.attrs.filter(({ name }) => name === 'href').map(({ value }) => value) : []),
    ...(node.childNodes ?? []).flatMap(linksIn),
  ];
  const property = fc.property(
    fc.array(fc.constantFrom(...soup, ...integer, '<a href='), { maxLength: 30, size: 'max' }),
    (parts) => {
      const html = parts.join('');
      expect(new Set(hrefs(html))).toEqual(new Set(linksIn(parse(html))));
    },
  );
  fc.assert(property, { ...SEEDED, numRuns: 20_000 });
});

// A scan that looked back or ahead from each repeat would take hours on these.
test.for([
  '<',
  '<a ',
  '<!--',
  '<a b="',
  '<a href="b" ',
  '<a href="b">',
  '<br      ',
  '<svg>',
  '<script><!--',
  '<style>url(',
  '<style>/*',
  '<title></titl',
  '<img srcset="a,',
])('a megabyte of %s is scanned', (unit) => {
  const html = `<a href=first>${unit.repeat(2 ** 20 / unit.length)}`;
  expect([hrefs(html, true)[0], hrefs(html, false)[0]]).toEqual(['first', 'first']);
});

test('the small languages inside attributes and headers are read', () => {
  expect(['5', '0;url=a b', '1, URL = "a"x', 'soon; url=a'].map(refreshTarget)).toEqual([
    undefined,
    'a b',
    'a',
    undefined,
  ]);
  expect(srcsetUrls('a,b.png 1x,c.png, d.png 200w')).toEqual(['a,b.png', 'c.png', 'd.png']);
  expect(readLinkHeader('<a>; rel=prev, <b,c>; rel="last next"').pages).toEqual(['b,c']);
  expect(cssUrls('/* url(no) */ a { content: "url(no)"; b: URL( a\\)b ); c: image-set("c" type("x/y")) }')).toEqual([
    'a)b',
    'c',
  ]);
});
