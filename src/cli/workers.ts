import { availableParallelism } from 'node:os';
import { WorkerPool } from '../client/process/worker-pool.ts';

export function startWorkers(threads: number | null): WorkerPool {
  // The build puts the worker's bundle beside this one.
  return new WorkerPool(new URL('./worker.js', import.meta.url), threads ?? Math.min(8, availableParallelism()));
}
