// npm run chaos [-- --faults N --seed N --only TEXT]: the long run of the fault suite.
import { parseArgs } from 'node:util';
import { HAS_S3 } from '../support/s3.js';
import { runScene } from './scene.js';

const { values } = parseArgs({
  options: {
    faults: { type: 'string', default: '500' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string', default: '' },
  },
});
const SCENES = [
  { mode: 'fleet', database: 'sqlite', format: 'tar.bz2', share: 0.3 },
  { mode: 'fleet', database: 'postgres', format: 'tar.bz2', share: 0.2 },
  { mode: 'fleet', database: 'postgres', store: 's3', format: 'warc', share: 0.3 },
  { mode: 'crawl', database: 'sqlite', format: 'warc', share: 0.1 },
  { mode: 'crawl', database: 'postgres', format: 'tar.bz2', share: 0.1 },
];

const onFault = (name) => console.error(`${process.uptime().toFixed(1).padStart(7)} s  ${name}`);

for (const [i, scene] of SCENES.entries()) {
  const name = [scene.mode, scene.database, scene.store, scene.format].filter(Boolean).join(', ');
  if (!name.includes(values.only)) continue;
  if (scene.store && !HAS_S3) {
    console.log(`${name}: left out, as there is no S3 server`);
    continue;
  }

  const count = Math.ceil(values.faults * scene.share);
  const { faults, pages, requests, problems } = await runScene({
    ...scene,
    count,
    seed: values.seed * 10 + i,
    onFault,
  });
  console.log(`${name}: ${faults} faults, ${pages} pages, ${requests} requests, ${problems.length} problems`);
  for (const problem of problems) console.log(`  ${problem}`);
  if (problems.length > 0) process.exitCode = 1;
}
