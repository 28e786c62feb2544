import { randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { storedMember } from '../../../src/archive/warc/stored-member.ts';

test.for([0, 1, 65_534, 65_535, 65_536, 131_070, 131_071, 1_000_000])('zlib reads a member of %i bytes', (size) => {
  const bytes = randomBytes(size);
  expect(gunzipSync(storedMember(size, (content) => content.set(bytes))).equals(bytes)).toBe(true);
});
