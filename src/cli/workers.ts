import { availableParallelism } from 'node:os';
import { WorkerPool } from '../client/process/worker-pool.ts';
import type { Config } from '../config/schema.ts';

export function startWorkers({ client, plugins }: Config): WorkerPool {
  // The build puts the worker's bundle beside this one.
  return new WorkerPool(
    new URL('./worker.js', import.meta.url),
    client.threads ?? Math.min(8, availableParallelism()),
    plugins,
  );
}
