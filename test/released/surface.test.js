import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { folderOf, RELEASES } from './releases.js';
import { readSurface } from './surface.js';

test('every command, flag, key, field, method, route and export of each release is still there', async () => {
  const today = new Set(await readSurface(fileURLToPath(new URL('../..', import.meta.url))));
  const released = RELEASES.flatMap((commit) =>
    readFileSync(join(folderOf(commit), 'surface.txt'), 'utf8')
      .trim()
      .split('\n'),
  );
  expect(released).toContain('flag dcrawl crawl --delay');
  expect(released.filter((name) => !today.has(name))).toEqual([]);
}, 240_000);
