import { expect, test } from 'vitest';
import {
  mendEntry,
  NestingError,
  sniffSitemapFormat,
  textSitemapReader,
  xmlSitemapReader,
} from '../../src/web/sitemap.ts';

function entriesOf(text, nesting = 10) {
  const entries = [];
  const found = ({ href, isSitemap }) => entries.push(isSitemap ? `sitemap ${href}` : href);
  const reader = sniffSitemapFormat(text) === 'xml' ? xmlSitemapReader(found, nesting) : textSitemapReader(found);
  for (const character of text) reader.write(character);
  reader.end();
  return entries;
}

test.for([
  [
    '\n<?xml version="1.0"?><urlset><url><loc> /a?b&amp;c </loc><image:image><image:loc>/i</image:loc></image:image></url></urlset>',
    ['/a?b&c'],
  ],
  ['<s:sitemapindex><s:sitemap><s:loc><![CDATA[/s.xml]]></s:loc></s:sitemap></s:sitemapindex>', ['sitemap /s.xml']],
  ['<rss><channel><item><link>/a</link></item></channel></rss>', ['/a']],
  ['<feed><entry><link rel="edit" href="/e"/><link href="/a"/></entry></feed>', ['/a']],
  [
    '<rss><item><guid>http://a.test/1</guid></item><item><guid>http://a.test/?p=2</guid><link>/2</link></item></rss>',
    ['http://a.test/1', '/2'],
  ],
  ['<urlset><url><loc>/a</loc></url><url><loc>/cut', ['/a']],
  ['<br><b>Warning</b>: x<URLSET><URL><LOC>/a?b=1&copy=2</Loc></URL></URLSET>', ['/a?b=1&copy=2']],
  ['<!-- <html> --><urlset><loc>/a</loc><url>http://a.test/b</url></urlset>', ['/a', 'http://a.test/b']],
  ['<urlset><url><loc>/a</url><url><loc>/b<lastmod>2020-01-01</lastmod></url></urlset>', ['/a', '/b']],
  ['<urlset><loc>/a</loc></urlset>', ['/a']],
  ['<feed><link rel="next" href="/2"/></feed>', ['/2']],
  ['<url><loc>/a</loc><url><loc>/b</loc>', ['/a', '/b']],
  ['<sitemapindex><url><loc>/1.xml</loc></url></sitemapindex>', ['sitemap /1.xml']],
  ['<urlset><url><loc>/sitemap-2.xml.gz</loc></url></urlset>', ['sitemap /sitemap-2.xml.gz']],
  ['<urlset><url><loc>/a</loc><x:link rel="alternate" hreflang="fr" href="/fr/a"/></url></urlset>', ['/a', '/fr/a']],
  [
    'http://a.test/1\nhttp://a.test/2\t2020-01-01\nhttp://a.test/3, 2020-01-01',
    [1, 2, 3].map((n) => `http://a.test/${n}`),
  ],
  ['http://a.test/1\r\n\r\nnot a URL\rhttp://a.test/2', ['http://a.test/1', 'http://a.test/2']],
])('the sitemap %j', ([text, expected]) => {
  expect(entriesOf(text)).toEqual(expected);
});

test('an entry without a scheme, or escaped twice, is mended', () => {
  const written = ['a.test/x', 'www.b.test/', 'page.html', '/a?b&amp;c'];
  expect(written.map((href) => mendEntry(href, 'a.test'))).toEqual([
    '//a.test/x',
    '//www.b.test/',
    'page.html',
    '/a?b&c',
  ]);
});

test('a sitemap that nests too deeply is refused, and an HTML page is no sitemap', () => {
  expect(() => entriesOf(`<urlset>${'<a>'.repeat(10)}`)).toThrow(NestingError);
  expect(sniffSitemapFormat('<!doctype html><p>Use <urlset> like this')).toBeUndefined();
});

test('an entry has its date wherever that stands, and the bases around it', () => {
  const entries = [];
  const reader = xmlSitemapReader((entry) => entries.push(entry), 10);
  reader.write(
    '<feed xml:base="/blog/"><entry><link href="a"/><updated>1970-01-02</updated></entry><entry xml:base="x/"><link href="b"/></entry></feed>',
  );
  expect(entries).toMatchObject([
    { href: 'a', bases: ['/blog/'], modifiedAt: 86_400_000 },
    { href: 'b', bases: ['/blog/', 'x/'], modifiedAt: undefined },
  ]);
});
