import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PlainLinkResolver, resolveLink } from '../../../src/web/url/resolve.ts';
import { SEEDED } from '../../support/files.js';

const text = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 7 }).map((parts) => parts.join(''));

test('a plain link resolves as it does in the URL parser', () => {
  const roots = fc.constantFrom(
    'http://a.test/',
    'https://user:secret@B.test.:443/',
    'http://[::1]:81/',
    'ftp://a.test/',
  );
  const bases = fc.tuple(roots, text('/', 'dir', '.', '%2f', '?q=/x', '#/y', 'é')).map((parts) => parts.join(''));
  const hrefs = fc.oneof(
    text('http://a.test', 'https://b.test.', 'http://[::1]:81', '/', '/', '../', 'a', '.'),
    fc
      .tuple(
        fc.constantFrom('http://', 'https://', 'HTTP://', 'https:/', 'ftp://'),
        fc.oneof(fc.constant('c.test'), text('a', 'b.', 'test', '.', '-', 'xn--', '0x1', '9', 'A', '@', ':80', '_')),
        text('/', '/', 'a', '.', '..', '%2e', '?', '=&', '@', "'", ' ', '#', '\\', '\n', 'é'),
      )
      .map(([scheme, host, rest]) => `${scheme}${host}/${rest}`),
    text('../', '/', 'a', 'B.html', '.', '~', '-', ',', '_'),
    text('../', '/', 'a', '.', ':', '%2e', '\\', '?', '#', ' ', '\n', '^', '|', 'é'),
  );
  let resolved = 0;
  fc.assert(
    fc.property(bases, hrefs, (base, href) => {
      const plain = PlainLinkResolver.forFolderOf(new URL(base).href).resolve(href);
      if (plain === undefined) return;
      resolved++;
      expect(plain).toBe(resolveLink(href, base, 'utf-8').href);
    }),
    { ...SEEDED, numRuns: 20_000 },
  );
  expect(resolved).toBeGreaterThan(2000);
  expect(new PlainLinkResolver('http://a.test/').resolve('https://c.test/a?b=1')).toBe('https://c.test/a?b=1');
});
