import { Worker } from 'node:worker_threads';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { delayOptimizing, limitInlining } from '../../runtime/optimizing.ts';
import type { TextJob, TextResult } from './text-job.ts';

interface Pending {
  job: TextJob;
  resolve(result: TextResult): void;
}

interface Thread {
  worker: Worker;
  /** The first is being worked on. */
  queue: Pending[];
  bytes: number;
  timer?: NodeJS.Timeout;
  /** It has loaded its code. Until then no page is timed. */
  isReady?: boolean;
}

const MAX_HEAP_MB = 1024;
/** A new thread must first compile the code, so one starts only when each has this much to do. */
const BUSY_BYTES = 2 ** 19;

/** Extracts text on up to `size` threads. A page that takes too much time or memory costs its thread, and no other page. */
export class TextPool {
  readonly #size: number;
  readonly #seconds: number;
  readonly #threads = new Set<Thread>();

  constructor(size: number, secondsPerPage: number) {
    delayOptimizing();
    limitInlining();
    this.#size = size;
    this.#seconds = secondsPerPage;
  }

  /** It never rejects. */
  run(job: TextJob): Promise<TextResult> {
    return new Promise((resolve) => this.#assign({ job, resolve }));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map((thread) => this.#end(thread)));
  }

  #assign(pending: Pending): void {
    let [thread] = [...this.#threads].sort((a, b) => a.bytes - b.bytes);
    if (!thread || (thread.bytes >= BUSY_BYTES && this.#threads.size < this.#size)) thread = this.#spawn();
    thread.bytes += pending.job.bytes.length;
    // The thread gets a copy, as the job may have to go to another.
    const bytes = Buffer.allocUnsafeSlow(pending.job.bytes.length);
    bytes.set(pending.job.bytes);
    thread.worker.postMessage({ ...pending.job, bytes }, [bytes.buffer]);
    if (thread.queue.push(pending) === 1) this.#restartTimer(thread);
  }

  #spawn(): Thread {
    // The build puts the thread's bundle beside this one. What a library prints there must not reach our stdout.
    const worker = new Worker(new URL('./text-worker.js', import.meta.url), {
      execArgv: [],
      stdout: true,
      resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB, maxYoungGenerationSizeMb: 96 },
    });
    worker.stdout.resume();
    const thread: Thread = { worker, queue: [], bytes: 0 };
    this.#threads.add(thread);
    worker.on('message', (result: TextResult | 'ready') => {
      if (!this.#threads.has(thread)) return;
      thread.isReady = true;
      if (result === 'ready') return this.#restartTimer(thread);
      const { job, resolve } = thread.queue.shift()!;
      thread.bytes -= job.bytes.length;
      this.#restartTimer(thread);
      resolve(result);
    });
    worker.on('error', (error) =>
      this.#giveUp(
        thread,
        errorCode(error) === 'ERR_WORKER_OUT_OF_MEMORY'
          ? `it needs over ${MAX_HEAP_MB} MB of memory`
          : describeError(error),
      ),
    );
    worker.on('exit', () => this.#giveUp(thread, 'its thread ended'));
    return thread;
  }

  #restartTimer(thread: Thread): void {
    clearTimeout(thread.timer);
    if (thread.queue.length === 0 || !thread.isReady) return;
    thread.timer = setTimeout(
      () => this.#giveUp(thread, `it takes over limits.process_time, which is ${this.#seconds}`),
      this.#seconds * 1000,
    );
  }

  #giveUp(thread: Thread, problem: string): void {
    if (!this.#threads.has(thread)) return;
    void this.#end(thread);
    const [current, ...waiting] = thread.queue;
    current?.resolve({ problem });
    for (const pending of waiting) this.#assign(pending);
  }

  #end(thread: Thread): Promise<unknown> {
    this.#threads.delete(thread);
    clearTimeout(thread.timer);
    return thread.worker.terminate();
  }
}
