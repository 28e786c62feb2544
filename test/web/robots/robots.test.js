import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseDirectives } from '../../../src/web/robots/robots-tag.ts';
import { parseRobots, ROBOTS_MAX_BYTES, robotsAllow } from '../../../src/web/robots/robots-txt.ts';
import { SEEDED } from '../../support/files.js';

const parse = (text) => parseRobots(Buffer.from(text), ['dcrawl']);
const allows = (text, path) => robotsAllow(parse(text), new URL(`http://a.test${path}`));

test.for([
  [
    'our own group replaces the general one',
    'User-agent: *\nDisallow: /\nUser-agent: DCrawl/1\nDisallow: /x',
    '/a',
    true,
  ],
  [
    'groups for one agent are combined',
    'User-agent: dcrawl\nDisallow: /a\nUser-agent: dcrawl\nDisallow: /b',
    '/a',
    false,
  ],
  ['a longer name is another crawler', 'User-agent: dcrawler\nDisallow: /', '/a', true],
  ['an empty Disallow bans nothing', 'User-agent: *\nDisallow:', '/a', true],
  ['rules see the query', 'User-agent: *\nDisallow: /*?sort=', '/list?sort=up', false],
  ['a rule in UTF-8 matches the encoded URL', 'User-agent: *\nDisallow: /à', '/%C3%A0', false],
  ['an escape does not get around a ban', 'User-agent: *\nDisallow: /private', '/%70rivate', false],
  ['lines may end in CR', 'User-agent: *\rDisallow: /a', '/a', false],
  ['the file may be UTF-16', Buffer.from('\ufeffUser-agent: *\r\nDisallow: /a', 'utf16le'), '/a', false],
])('%s', ([, text, path, expected]) => {
  expect(allows(text, path)).toBe(expected);
});

test('Crawl-delay comes from our group, and sitemaps from anywhere', () => {
  const text =
    'Sitemap: /a.xml\nUser-agent: x\nCrawl-delay: 9\nDisallow:\nUser-agent: *\nCrawl-delay: 0.5\nSitemap: /b.xml';
  expect(parse(text)).toMatchObject({ crawlDelaySeconds: 0.5, sitemaps: ['/a.xml', '/b.xml'] });
});

test('the first 500 KiB count, and a rule that they cut is dropped', () => {
  const tail = '\nDisallow: /near\nDisallow: /';
  const text = `${'User-agent: *\n#'.padEnd(ROBOTS_MAX_BYTES - tail.length, '#')}${tail}cut\n`;
  expect([allows(text, '/near'), allows(text, '/other')]).toEqual([false, true]);
});

test('a pattern that would make a backtracking matcher run for ever is answered', () => {
  expect(allows(`User-agent: *\nDisallow: /${'*a'.repeat(3000)}*b$`, `/${'a'.repeat(8000)}`)).toBe(true);
});

test('the matcher agrees with the rules written as regular expressions', () => {
  const word = (...letters) => fc.array(fc.constantFrom(...letters), { maxLength: 5 }).map((all) => `/${all.join('')}`);
  const pattern = fc.tuple(word('a', 'b', '/', '*'), fc.constantFrom('', '$')).map((parts) => parts.join(''));
  const property = fc.property(fc.array(fc.tuple(fc.boolean(), pattern)), word('a', 'b', '/'), (rules, path) => {
    const longest = (kind) =>
      Math.max(
        0,
        ...rules
          .filter(([allow, each]) => allow === kind && new RegExp(`^${each.replaceAll('*', '.*')}`).test(path))
          .map(([, each]) => each.length),
      );
    const text = `User-agent: *\n${rules.map(([allow, each]) => `${allow ? 'Allow' : 'Disallow'}: ${each}`).join('\n')}`;
    expect(allows(text, path)).toBe(longest(true) >= longest(false));
  });
  fc.assert(property, SEEDED);
});

test.for([
  ['NOINDEX, follow', true, false],
  ['none', true, true],
  ['otherbot: noindex, nofollow', false, false],
  ['dcrawl: nofollow', false, true],
  ['max-image-preview: none, nofollow', false, true],
])('the robots tag "%s"', ([value, noindex, nofollow]) => {
  expect(parseDirectives([value], ['dcrawl'])).toEqual({ noindex, nofollow });
});
