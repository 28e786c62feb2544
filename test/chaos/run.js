// npm run chaos [-- --faults N --seed N]: the long run of the fault suite.
import { parseArgs } from 'node:util';
import { runScene } from './scene.js';

const { values } = parseArgs({
  options: { faults: { type: 'string', default: '500' }, seed: { type: 'string', default: '1' } },
});
const SCENES = [
  { mode: 'fleet', database: 'sqlite', format: 'tar.bz2', share: 0.4 },
  { mode: 'fleet', database: 'postgres', format: 'warc', share: 0.4 },
  { mode: 'crawl', database: 'sqlite', format: 'warc', share: 0.1 },
  { mode: 'crawl', database: 'postgres', format: 'tar.bz2', share: 0.1 },
];

const onFault = (name) => console.error(`${process.uptime().toFixed(1).padStart(7)} s  ${name}`);

for (const [i, scene] of SCENES.entries()) {
  const count = Math.ceil(values.faults * scene.share);
  const { faults, pages, requests, problems } = await runScene({
    ...scene,
    count,
    seed: values.seed * 10 + i,
    onFault,
  });
  console.log(
    `${scene.mode}, ${scene.database}, ${scene.format}: ${faults} faults, ${pages} pages, ${requests} requests, ${problems.length} problems`,
  );
  for (const problem of problems) console.log(`  ${problem}`);
  if (problems.length > 0) process.exitCode = 1;
}
