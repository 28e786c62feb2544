import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { boundedWriter } from '../../src/runtime/rotating-file.ts';
import { filesUnder, tempDir } from '../support/files.js';

test("the daemon's log stays within its size", () => {
  const dir = tempDir();
  const write = boundedWriter(join(dir, 'log'), 100);
  for (let i = 0; i < 95; i++) write('ten bytes\n');
  expect(filesUnder(dir).map((name) => statSync(join(dir, name)).size)).toEqual([50, 100]);
});
