import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DCRAWL, inTempDir, median, printTable, printTarget, TIMED_ENV } from './measure.js';

export const run = () =>
  inTempDir((dir) => {
    const empty = join(dir, 'empty.js');
    writeFileSync(empty, '');
    const msOf = ([program, ...args]) => {
      const startedAt = performance.now();
      if (spawnSync(program, args, { env: TIMED_ENV }).status !== 0) throw new Error(`${args.join(' ')} failed`);
      return performance.now() - startedAt;
    };
    const rounds = Array.from({ length: 41 }, () => [msOf([process.execPath, empty]), msOf([...DCRAWL, '--help'])]);
    const [node, help] = [0, 1].map((i) => median(rounds.map((round) => round[i])));
    printTable(['An empty script', 'dcrawl --help'], [[node, help].map((ms) => `${ms.toFixed(0)} ms`)]);
    printTarget('dcrawl --help / an empty script', help / node, { most: 2 });
  });
