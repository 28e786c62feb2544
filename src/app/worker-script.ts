import { prestartThread } from '../client/process/worker-thread.ts';

/** The build puts the worker's bundle beside this one. */
export const WORKER_SCRIPT = new URL('./worker.js', import.meta.url);

/** Lets the first worker thread load on another core while this one loads a command. */
export function prestartWorker(): void {
  prestartThread(WORKER_SCRIPT);
}
