import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { WorkerPool } from '../client/process/worker-pool.ts';

export function startWorkers(threads: number | null): WorkerPool {
  // V8 lets a heap grow fourfold between full collections, and dead page buffers wait with it. This saves a long
  // crawl a quarter of its memory.
  setFlagsFromString('--heap-growing-percent=60');
  // The build puts the worker's bundle beside this one.
  return new WorkerPool(new URL('./worker.js', import.meta.url), threads ?? Math.min(8, availableParallelism()));
}
