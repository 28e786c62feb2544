import { expect, test } from 'vitest';
import { hasTool } from '../support/files.js';
import { HAS_S3 } from '../support/s3.js';
import { runScene } from '../chaos/scene.js';

const canRun = process.platform === 'linux' && hasTool('cc') && hasTool('bzip2') && hasTool('openssl');

test.runIf(canRun).for([
  { mode: 'fleet', database: 'sqlite', format: 'tar.bz2' },
  { mode: 'fleet', database: 'postgres', store: HAS_S3 ? 's3' : 'ftp', format: 'warc' },
  { mode: 'crawl', database: 'sqlite', format: 'warc' },
])('one fault of each kind loses nothing: $mode on $database', { timeout: 360_000 }, async (scene) => {
  const { pages, problems } = await runScene({ ...scene, seed: 7 });
  expect(problems).toEqual([]);
  expect(pages).toBeGreaterThan(20);
});
