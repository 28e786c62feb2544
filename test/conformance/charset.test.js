import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { detectEncoding, encodingNamed } from '../../src/web/html/charset.ts';

const cases = ['encoding-1.dat', 'encoding-2.dat'].flatMap((name) => {
  const text = readFileSync(`${process.env.SHARED_DIR}/conformance/${name}`, 'latin1');
  return [...text.matchAll(/^#data\n(.*?)\n#encoding\n(\S+)/gms)].map(([, data, expected]) => ({ data, expected }));
});

test('there are 81 charset cases', () => {
  expect(cases).toHaveLength(81);
});

test.for(cases)('charset case %#: $expected', ({ data, expected }) => {
  expect(detectEncoding(Buffer.from(data, 'latin1'), undefined)).toBe(encodingNamed(expected));
});
