import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeFileAtomic } from '../../src/runtime/atomic-file.ts';
import { filesUnder, tempDir } from '../support/files.js';

test('a file is replaced or kept as asked, is private, and leaves no temporary file', () => {
  const dir = tempDir();
  const file = join(dir, 'token');
  writeFileSync(`${file}.${process.pid}`, 'left by a crash', { mode: 0o666 });
  writeFileAtomic(file, 'first', { keepExisting: true });
  writeFileAtomic(file, 'second', { keepExisting: true });
  expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777]).toEqual(['first', 0o600]);
  writeFileAtomic(file, 'third');
  expect([readFileSync(file, 'utf8'), filesUnder(dir)]).toEqual(['third', ['token']]);
});
