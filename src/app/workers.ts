import { availableParallelism } from 'node:os';
import type { LaneThreads } from '../client/lanes/lane-group.ts';
import type { PageStep } from '../client/page-step.ts';
import { WorkerPool } from '../client/process/worker-pool.ts';
import type { DataDir } from '../config/data-dir.ts';
import type { Config } from '../config/schema.ts';
import { EXTENSIONS } from '../extensions/index.ts';
import { WORKER_SCRIPT } from './worker-script.ts';

export function startWorkers({ client, plugins }: Config): WorkerPool {
  return new WorkerPool(WORKER_SCRIPT, client.threads ?? Math.min(8, availableParallelism()), plugins);
}

/** Returns the extensions' steps for a client's event loop. `worker-main.ts` has their other halves. */
export function createPageSteps(dir: DataDir): PageStep[] {
  return EXTENSIONS.flatMap((extension) => extension.pageStep?.(dir) ?? []);
}

export function laneThreadsFor({ plugins }: Config): LaneThreads {
  return { script: new URL('./lane.js', import.meta.url), plugins };
}
