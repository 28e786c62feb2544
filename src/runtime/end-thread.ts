// Node 20 aborts the whole process if a thread is terminated while it sets up a zlib stream. So a thread that may be at work is
// asked to exit, which it does between two tasks.
import type { Worker } from 'node:worker_threads';

const EXIT = 'exit';
const EXIT_MS = 2000;

/** Ends a thread that listens through `orExit`. One that is stuck in a task is terminated after a while. */
export async function endThread(worker: Worker): Promise<void> {
  if (worker.threadId < 0) return;
  const timer = setTimeout(() => worker.terminate(), EXIT_MS);
  worker.postMessage(EXIT);
  await new Promise((resolve) => worker.once('exit', resolve));
  clearTimeout(timer);
}

/** Wraps a thread's listener for messages, so that the thread exits when `endThread` asks it to. */
export function orExit<T>(listener: (message: T) => void): (message: T | typeof EXIT) => void {
  return (message) => (message === EXIT ? process.exit() : listener(message));
}
