import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseHttpUrl } from '../../../src/web/url/url.ts';
import { dedupKey } from '../../../src/web/url/url-key.ts';
import { SEEDED } from '../../support/files.js';

const PLAIN = { dropQuery: false, dropIndex: false };
const key = (href, options = PLAIN) => dedupKey(parseHttpUrl(href, 'http://a.test/'), options);

test.for([
  ['HTTP://A.TEST:80/x#part', '/x'],
  ['http://a.test./x', '/x'],
  ['http://bücher.test/', 'http://xn--bcher-kva.test/'],
  ['/a/./b/../c', '/a/c'],
  ['/%7euser/%c3%a9', '/~user/é'],
  ['/?b=2&a=1', '/?a=1&b=2'],
  ['/?a=1&utm_source=x&fbclid=y', '/?a=1'],
  ['/p;jsessionid=ABC?x=1', '/p?x=1'],
  ['/?PHPSESSID=abc', '/'],
  ['/?sid=0123456789abcdef0123456789abcdef', '/'],
  ['/(S(abcdefghijklmnopqrstuvwx))/page.aspx', '/page.aspx'],
  ['http://user:secret@a.test/', '/'],
])('%s is the same page as %s', ([a, b]) => {
  expect(key(a)).toBe(key(b));
});

test.for([
  ['/Page', '/page'],
  ['/a', '/a/'],
  ['/a%2Fb', '/a/b'],
  ['/?a=1&a=2', '/?a=2&a=1'],
  ['/?q=a%26b', '/?q=a&b'],
  ['/?sid=17', '/?sid=18'],
  ['/?session_id=keynote', '/?session_id=closing'],
  ['/index.html', '/'],
  ['https://a.test/', 'http://a.test/'],
  ['http://a.test:81/', 'http://a.test/'],
])('%s is another page than %s', ([a, b]) => {
  expect(key(a)).not.toBe(key(b));
});

test('options drop the query and default index names', () => {
  const options = { dropQuery: true, dropIndex: true };
  expect(key('/a/Default.aspx?x=1', options)).toBe('http://a.test/a/');
  expect(key('/a/reindex.html', options)).toBe('http://a.test/a/reindex.html');
});

const pieces = [
  '/',
  '.',
  '..',
  '%',
  '%2e',
  '%2F',
  '%41',
  '%7e',
  '2',
  'e',
  '?',
  '&',
  '=',
  ';',
  'é',
  ' ',
  '\\',
  '+',
  'a',
  'B',
];
const tricky = ['utm_source=', ';jsessionid=1', 'index.html', '(S(abcdefghijklmnopqrstuvwx))', 'sid=', '%3B'];
const hrefs = fc
  .array(fc.constantFrom(...pieces, ...tricky), { maxLength: 14 })
  .map((parts) => `http://a.test/${parts.join('')}`);
const options = fc.record({ dropQuery: fc.boolean(), dropIndex: fc.boolean() });

test('normalizing twice equals once', () => {
  const property = fc.property(hrefs, options, (href, chosen) => {
    expect(key(key(href, chosen), chosen)).toBe(key(href, chosen));
  });
  fc.assert(property, { ...SEEDED, numRuns: 20_000 });
});

test('queries share a key exactly when they hold the same parameters', () => {
  const queries = fc.dictionary(fc.constantFrom('a', 'b', 'c'), fc.constantFrom('', '1', 'x&b=1', 'x y'));
  const keyFor = (query) => key(`/?${new URLSearchParams(query)}`);
  const sorted = (query) => JSON.stringify(Object.entries(query).sort());
  const property = fc.property(queries, queries, (a, b) => {
    expect(keyFor(a) === keyFor(b)).toBe(sorted(a) === sorted(b));
  });
  fc.assert(property, SEEDED);
});
