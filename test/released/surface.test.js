import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { folderOf, RELEASES } from './releases.js';
import { readSurface, refusedFlags } from './surface.js';

test('every command, flag, key, field, method, route and export of each release is still there', async () => {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  const today = new Set(await readSurface(root));
  const released = RELEASES.flatMap((commit) =>
    readFileSync(join(folderOf(commit), 'surface.txt'), 'utf8')
      .trim()
      .split('\n'),
  );
  expect(released).toContain('flag dcrawl crawl --delay');
  const missing = released.filter((name) => !today.has(name));
  expect(missing.filter((name) => !name.startsWith('flag '))).toEqual([]);
  expect(await refusedFlags(root, [...missing, 'flag dcrawl status --never'])).toEqual(['flag dcrawl status --never']);
}, 240_000);
