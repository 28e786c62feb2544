import fc from 'fast-check';
import { expect, test } from 'vitest';
import { entryName, tarballName } from '../../src/archive/names.ts';
import { Capture } from '../../src/protocol/messages/reports.ts';
import { SEEDED } from '../support/files.js';

const nameOf = (href) => entryName(new URL(href), 'text/html');

test('names are readable, and end in a hash only where they cannot spell the URL', () => {
  expect(nameOf('https://a.test/docs/intro.html')).toBe('a.test/docs/intro.html');
  expect(nameOf('http://a.test:8080/x.pdf')).toBe('a.test_8080/x.pdf');
  expect(nameOf('https://a.test/docs/')).toMatch(/^a\.test\/docs\/index~[\da-f]{12}\.html$/);
  expect(nameOf('https://a.test/café?p=1')).toMatch(/^a\.test\/café_p=1~[\da-f]{12}\.html$/);
});

const pieces = [
  '/',
  '/',
  '..',
  '.',
  '%2e',
  '%2f',
  '%5c',
  '%00',
  '%0a',
  'a',
  'A',
  '.html',
  '.HTML',
  'index',
  'con',
  '-',
  '?',
  '_',
  ':',
  'é',
  'x'.repeat(300),
];
const origins = [
  'https://a.test',
  'http://a.test',
  'https://a.test:80',
  'https://a.test_80',
  'https://a.test.',
  'http://[::1]',
  'https://manifest.jsonl',
];
const urls = fc
  .tuple(fc.constantFrom(...origins), fc.array(fc.constantFrom(...pieces), { maxLength: 8 }))
  .map(([origin, parts]) => new URL(`${origin}/${parts.join('')}`).href);

test('every part of a name is safe on any file system', () => {
  const property = fc.property(urls, (href) => {
    for (const segment of nameOf(href).split('/')) {
      expect(segment).not.toMatch(/^$|^[.-]|\.$|[\0-\x20\\:*?"<>|]|^con(?:\.|$)|^manifest\.jsonl$/i);
      expect(Buffer.byteLength(segment)).toBeLessThan(255);
    }
  });
  fc.assert(property, SEEDED);
});

test('no two URLs get one name, even where case is ignored, and no file is named like a folder', () => {
  const names = [...new Set(fc.sample(urls, { ...SEEDED, numRuns: 20_000 }))].map((href) => nameOf(href).toLowerCase());
  const files = new Set(names);
  const folders = names.flatMap((name) => [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index)));
  expect(files.size).toBe(names.length);
  expect(folders.filter((folder) => files.has(folder))).toEqual([]);
});

test.for(['a.test', '[::1]', '..', '-a', '_warc', 'nul', 'x'.repeat(253)])(
  'the tarball of host %s has a name that the coordinator accepts',
  (host) => {
    const name = tarballName(host, new Date(0));
    expect(name).toMatch(/^(?!_)([^/]+)\/\1\.19700101T000000Z\.[\da-f]+\.tar\.bz2$/);
    expect(Capture.shape.archive.safeParse(name).success).toBe(true);
  },
);
