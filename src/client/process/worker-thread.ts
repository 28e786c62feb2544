// Starts the threads of the worker pool. It imports nothing else, so that one can start while the rest is still loading.
import { Worker } from 'node:worker_threads';

export interface ThreadData {
  /** A pool's first thread is sure to get pages, so it loads their code at once. */
  isFirst: boolean;
}

let spare: { script: string; worker: Worker } | undefined;

/** Starts a thread for the next call of `takeThread`. If that never comes, the thread does not keep the process alive. */
export function prestartThread(script: URL): void {
  const worker = newThread(script, { isFirst: true }).on('error', () => (spare = undefined));
  worker.unref();
  spare = { script: script.href, worker };
}

export function takeThread(script: URL, data: ThreadData): Worker {
  const worker = spare?.script === script.href && spare.worker.threadId >= 0 ? spare.worker : newThread(script, data);
  spare = undefined;
  worker.ref();
  return worker;
}

function newThread(script: URL, workerData: ThreadData): Worker {
  return new Worker(script, {
    workerData,
    // A program that uses the library may have flags that a thread cannot take.
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: 2048, maxYoungGenerationSizeMb: 16 },
  });
}
