import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scanHtml } from '../../../src/web/html/html-links.ts';
import { findLinkTags } from '../../../src/web/html/link-tags.ts';
import { routeOf, withoutFragment } from '../../../src/web/url/url.ts';
import { SEEDED } from '../../support/files.js';

const OPTIONS = { isXml: false, trustsFiles: true, labelBytes: 600 };
const MANUALS = ['/usr/share/doc/postgresql-doc-15/html', '/usr/share/doc/python3.11/html/library'];

function read(html, options) {
  const { references, text: _, ...rest } = scanHtml(html, 'utf-8', { assets: false, robotsTokens: [], ...options });
  const links = references.map(({ href, nofollow, action, isRedirect }) =>
    String([withoutFragment(href), routeOf(href), nofollow, action, isRedirect]),
  );
  return { links: [...new Set(links)], ...rest };
}

/** Asking for the text makes `scanHtml` read every tag, without the WebAssembly. */
function expectSame(html, options) {
  expect(read(html, options)).toEqual(read(html, { ...options, text: true }));
}

/** Returns the smallest of these pages on which `expectSame` fails, with its options, or null. */
function findDifference(pages) {
  const property = fc.property(pages, fc.boolean(), fc.boolean(), (parts, trustsFiles, xml) =>
    expectSame(Buffer.from(parts.join('')), { trustsFiles, xml }),
  );
  const { counterexample } = fc.check(property, { ...SEEDED, numRuns: 15_000 });
  return counterexample;
}

test('only the tags that matter are copied, and a repeated link once', () => {
  const html = '<p class="x"><a href="a.html#1">A</a><input type=text><a href="a.html#2">B</a><a href=b>C</a></p>';
  expect(findLinkTags(Buffer.from(html), OPTIONS).excerpts).toBe('<a href="a.html#1"><a href=b>C');
});

test('on whole tags, the link tags tell what reading every tag does', () => {
  const hrefs = '|a.html|a.html#x|a.html#/r|a.htm|a?.html|#|#x|#!r|#&#47;r|b|b #x|b?c&amp;d|é|some/long/folder/b?.html';
  const attributes = [
    ...hrefs.split('|').map((href) => `href="${href}"`),
    ...['nofollow', 'next', 'stylesheet', 'icon', 'canonical', 'alternate'].map((rel) => `rel="${rel}"`),
    ...'hreflang="de"|data-method="post"|onclick="confirm()"|hx-post|up-method=put|class="delete"'.split('|'),
    ...`title="<a href=t>"|HREF=u|href|href='v'|xlink:href=w|src=s|srcdoc="<a href=i>"|title="Delete"`.split('|'),
    ...'name="robots"|content="0;url=r"|http-equiv="refresh"|HTTP-EQUIV=&#114;efresh|http-equiv=x|type="password"|TYPE=&#112;assword|type=hidden'.split(
      '|',
    ),
  ];
  const names = 'a a a a A abbr area link meta base input br svg /svg script /script noscript /noscript iframe frame';
  const tag = fc
    .tuple(
      fc.constantFrom(...names.split(' ').map((name) => `<${name}`)),
      fc.array(fc.tuple(fc.constantFrom(' ', ' ', '\n  ', ''), fc.constantFrom(...attributes)), { maxLength: 3 }),
      fc.constantFrom('>', '>', ' >', '/>', ' />'),
      fc.constantFrom(
        '',
        'Some page</a>',
        'Log out</a>',
        'Delete',
        '<img alt="Remove"></a>',
        `${' '.repeat(594)}Delete`,
      ),
    )
    .map((parts) => parts.flat(2).join(''));
  expect(findDifference(fc.array(tag, { maxLength: 6 }))).toBeNull();
});

test('on tag soup, the link tags tell what reading every tag does', () => {
  const elements = 'script SCRIPT style title textarea xmp iframe noembed plaintext plaintexts textareas svg math';
  const soup = [
    ...`<p|<p x=|<a|<a href=|</|</p|<| x|=|"|"|'|u|>|>|">|/|/>| |\t|\0|\v|-|--|-->|--!>|<!|<!--|<!--|<?|<![CDATA[|]]>`.split(
      '|',
    ),
    ...[1, 2, 3, 4, 5, 6].map((n) => `<a href=${n}>`),
    ...elements.split(' ').flatMap((name) => [`<${name}>`, `</${name}>`, `<${name}`]),
  ];
  expect(findDifference(fc.array(fc.constantFrom(...soup), { maxLength: 25, size: 'max' }))).toBeNull();
  const marks = [
    '<script>',
    '</script>',
    '<script',
    '</script',
    '<!--',
    '-->',
    '-',
    '>',
    '<!',
    '!',
    '<a href=1>',
    '<a href=2>',
  ];
  expect(findDifference(fc.array(fc.constantFrom(...marks), { maxLength: 14, size: 'max' }))).toBeNull();
  const quotes = ['<p', '<p ', ' x', '=', '"', '"', "'", ' ', '>', '">', '<a href=1>', '<a href=2>'];
  expect(findDifference(fc.array(fc.constantFrom(...quotes), { maxLength: 14, size: 'max' }))).toBeNull();
});

test.skipIf(!process.env.CI && !MANUALS.every(existsSync))('on real pages, they do so too', () => {
  const files = MANUALS.flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)));
  const pages = files.filter((file) => file.endsWith('.html')).filter((_file, i) => i % 7 === 0);
  expect(pages.length).toBeGreaterThan(200);
  pages.forEach((file, i) => expectSame(readFileSync(file), { trustsFiles: i % 2 === 0 }));
});

test.for([
  ['is too large', `${'<p>text</p>'.repeat(400_000)}<a href=last>`],
  ['has too many links', `${Array.from({ length: 60_000 }, (_, i) => `<a href=${i}>`).join('')}<a href=last>`],
  ['has too much to copy', `${'<area rel=x href=a>'.repeat(10_000)}<a href=last>`],
])('a page that %s is left to the other scanner', ([, html]) => {
  expect(findLinkTags(Buffer.from(html), OPTIONS)).toBeUndefined();
  expect(scanHtml(Buffer.from(html), 'utf-8', { assets: false, robotsTokens: [] }).references.at(-1).href).toBe('last');
});
