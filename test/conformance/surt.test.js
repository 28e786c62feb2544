import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { toSurt } from '../../src/archive/warc/surt.ts';

const cases = JSON.parse(readFileSync(`${process.env.SHARED_DIR}/conformance/surt.json`, 'utf8'));

test('there are 36 index keys', () => {
  expect(cases).toHaveLength(36);
});

test.for(cases)('$url has the key $key', ({ url, key }) => {
  expect(toSurt(new URL(url))).toBe(key);
});
