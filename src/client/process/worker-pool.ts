import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { sizeOf, transferableBuffers } from '../../archive/payload.ts';
import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { ActiveList } from '../../runtime/active-list.ts';
import { endThread } from '../../runtime/end-thread.ts';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import { LoopLoad } from '../../runtime/loop-load.ts';
import type { PackInput } from './pack-tarball.ts';
import { decodeOutput, encodeInput, type OutputMessage } from './page-messages.ts';
import type { PageInput, PageOutput } from './process-page.ts';
import { type Configure, type FromWorker, STARTED, type ToWorker, type WorkMessage } from './worker-messages.ts';
import { takeThread } from './worker-thread.ts';

type Work = { type: 'page'; input: PageInput } | { type: 'pack'; input: PackInput };

/** The work itself brought its worker down, threw, or never ended, each time that it was tried. */
export class WorkFailed extends Error {}

/** A page's bytes went down with a worker thread, perhaps through another page's fault. */
export class PageLost extends Error {}

interface Pending {
  /** Set when it is given to a thread. */
  id: number;
  work: Work;
  failures: number;
  /** Buffers that move to the thread instead of being copied. */
  transfer: ArrayBuffer[];
  load: number;
  timer?: NodeJS.Timeout;
  resolve(result: unknown): void;
  reject(error: Error): void;
}

interface Thread {
  worker: Worker;
  running: ActiveList<Pending>;
  load: number;
  loop: LoopLoad;
  unsent: Pending[];
  unsentLoad: number;
  /** It has loaded its code and started its plug-ins. Until then no page is timed. */
  isStarted: boolean;
  /** Receives the thread's next reply about starting or stopping its plug-ins. */
  onLifecycleReply?(reply: FromWorker): void;
}

/** A thread is given several pages at once, so that it never waits for the event loop. */
const MAX_LOAD = 1536;
const PACK_LOAD = 1152;
/** A plug-in may be slow, and a page's time limit runs while it waits on its thread. */
const PLUGIN_PAGE_LOAD = 48;
/** A page counts once more for each this many bytes, as its links may be many times its size. */
const BYTES_PER_LOAD = 4 * 1024;
/** The pages of one message are worked on side by side, so all their decoded bodies are in memory at once. */
const MAX_BATCH_LOAD = 64;
const MAX_FAILURES = 3;
/** The shares of their time for which the event loop and a worker must be at work to count as busy. */
const NEEDS_A_CORE = 1 / 4;
const SATURATED = 0.9;
/** A short run of large pages is no reason for another thread. */
const LOAD_SAMPLE_MS = 4000;
const STOP_MS = 15_000;
const CORES = availableParallelism();

/**
 * Runs pages and archives on worker threads. If a thread crashes it is replaced, and each piece of its work is tried
 * again alone.
 */
export class WorkerPool {
  readonly size: number;
  /** Rejects if the plug-ins cannot start. */
  readonly started: Promise<unknown>;
  readonly #script: URL;
  readonly #plugins: Config['plugins'];
  readonly #threads = new Set<Thread>();
  readonly #loop = new LoopLoad(NEEDS_A_CORE, { sampleMs: LOAD_SAMPLE_MS });
  #queue: Pending[] = [];
  #configuration: Configure | undefined;
  #lastId = 0;
  #isPaused = (): boolean => false;

  constructor(script: URL, size: number, plugins: Config['plugins']) {
    this.#plugins = plugins;
    this.#script = script;
    this.size = size;
    // Plug-ins must fail at once if they cannot start. Without any, further threads start when there is work for them.
    while (this.#threads.size < (this.#hasPlugins ? size : 1)) this.#spawn();
    this.started = Promise.all(this.#hasPlugins ? [...this.#threads].map(awaitLifecycleReply) : []);
    this.started.catch(() => {});
  }

  /**
   * Drops the work that waits, and makes the threads forget the links that they have seen. No work starts while
   * `isPaused`, and `dispatch` must be called when that ends.
   */
  configure(settings: Settings, spool: string, isPaused: () => boolean): void {
    this.#isPaused = isPaused;
    for (const pending of this.#queue.splice(0)) pending.reject(new Error('the work was dropped'));
    this.#configuration = { type: 'configure', settings, spool };
    for (const thread of this.#threads) {
      send(thread);
      thread.worker.postMessage(this.#configuration);
    }
  }

  /**
   * Processes a page, and moves its bodies to the thread. A page that was on a crashed thread (`isSuspect`) runs alone
   * and on a copy.
   */
  process(input: PageInput, isSuspect: boolean): Promise<PageOutput> {
    const transfer = isSuspect ? [] : transferableBuffers(input.responses.map(({ body }) => body));
    return this.#submit({ type: 'page', input }, transfer, Number(isSuspect));
  }

  pack(input: PackInput): Promise<void> {
    return this.#submit({ type: 'pack', input });
  }

  async close(log: Log): Promise<void> {
    const threads = [...this.#threads];
    this.#threads.clear();
    this.#queue = [];
    for (const { running } of threads) for (const { timer } of running) clearTimeout(timer);
    const stop = async (thread: Thread): Promise<void> => {
      const timer = setTimeout(() => {
        thread.worker.terminate();
      }, STOP_MS);
      thread.worker.postMessage('stop' satisfies ToWorker);
      const warnings = await awaitLifecycleReply(thread).catch(() => []);
      clearTimeout(timer);
      for (const warning of (warnings ?? []) as string[]) log.warn(warning);
    };
    if (this.#hasPlugins && (await this.started.catch(() => false))) await Promise.all(threads.map(stop));
    await Promise.all(threads.map(({ worker, load }) => (load > 0 ? endThread(worker) : worker.terminate())));
  }

  get #hasPlugins(): boolean {
    return this.#plugins.parser.length + this.#plugins.processor.length > 0;
  }

  #submit<T>(work: Work, transfer: ArrayBuffer[] = [], failures = 0): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#queue.push({
        id: 0,
        timer: undefined,
        work,
        transfer,
        failures,
        load: failures > 0 ? MAX_LOAD : estimateLoad(work, this.#hasPlugins),
        resolve,
        reject,
      });
      this.dispatch();
    });
  }

  dispatch(): void {
    for (let pending; (pending = this.#queue[0]) && !this.#isPaused();) {
      const thread = this.#threadFor(pending);
      if (thread.load + pending.load > MAX_LOAD) return;
      this.#queue.shift();
      pending.id = ++this.#lastId;
      thread.running.add(pending);
      thread.load += pending.load;
      if (thread.isStarted) this.#startTimer(thread, pending);
      if (thread.unsentLoad + pending.load > MAX_BATCH_LOAD) send(thread);
      thread.unsentLoad += pending.load;
      if (thread.unsent.push(pending) === 1) setImmediate(send, thread);
    }
  }

  #startTimer(thread: Thread, pending: Pending): void {
    if (pending.work.type !== 'page') return;
    const { processTime } = this.#configuration!.settings.limits;
    pending.timer = setTimeout(
      () => this.#dropThread(thread, `over limits.process_time, which is ${processTime}`),
      processTime * 1000,
    );
  }

  /** Returns the least loaded of the threads that the work may go to. It starts one if all are busy. */
  #threadFor({ load }: Pending): Thread {
    const usable = Math.max(1, this.size - Number(load < PACK_LOAD && !this.#needsLastThread));
    let best: Thread | undefined;
    let count = 0;
    for (const thread of this.#threads) if (count++ < usable && (!best || thread.load < best.load)) best = thread;
    return !best || (best.load > 0 && count < usable) ? this.#spawn() : best;
  }

  /**
   * Whether light work may use all the threads. With as many as there are cores, the last one costs memory, compiles the same
   * code again, and takes its time from the event loop. That pays only while the others cannot keep up.
   */
  get #needsLastThread(): boolean {
    if (this.#hasPlugins || this.size !== CORES) return true;
    const [first] = this.#threads;
    return !this.#loop.isBusy && (first?.loop.isBusy ?? false);
  }

  #spawn(): Thread {
    const worker = takeThread(this.#script, { isFirst: this.#threads.size === 0 });
    worker.postMessage(this.#plugins);
    const thread: Thread = {
      worker,
      running: new ActiveList(),
      load: 0,
      loop: new LoopLoad(SATURATED, { loop: worker.performance, startsBusy: false }),
      unsent: [],
      unsentLoad: 0,
      isStarted: false,
    };
    this.#threads.add(thread);
    if (this.#configuration) worker.postMessage(this.#configuration);
    worker.on('error', (error) => this.#dropThread(thread, describeError(error)));
    worker.on('exit', () => this.#dropThread(thread, 'the worker thread ended'));
    worker.on('message', (replies: FromWorker[]) => {
      for (const reply of replies) {
        if (reply.id <= STARTED) thread.onLifecycleReply?.(reply);
        if (!this.#threads.has(thread)) continue;
        if (reply.id === STARTED) this.#onStarted(thread, reply);
        else if (reply.id > STARTED) this.#settle(thread, reply);
      }
      this.dispatch();
    });
    return thread;
  }

  #onStarted(thread: Thread, { error }: FromWorker): void {
    if (error) return this.#onStartFailed(thread, pluginError(error));
    thread.isStarted = true;
    for (const pending of thread.running) this.#startTimer(thread, pending);
  }

  /** A plug-in that cannot start is no page's fault, so its error goes to the callers as it is. */
  #onStartFailed(thread: Thread, error: Error): void {
    this.#remove(thread);
    for (const pending of thread.running) pending.reject(error);
  }

  #settle(thread: Thread, { id, result, error }: FromWorker): void {
    const pending = thread.running.find((each) => each.id === id)!;
    thread.running.delete(pending);
    thread.load -= pending.load;
    clearTimeout(pending.timer);
    if (!error) pending.resolve(pending.work.type === 'page' ? decodeOutput(result as OutputMessage) : result);
    // A system error, such as a full disk, is not the work's fault.
    else if (/^E[A-Z]+$/.test(error.code)) pending.reject(Object.assign(new Error(error.message), error));
    else this.#retry(pending, error.message);
  }

  #dropThread(thread: Thread, cause: string): void {
    if (!this.#threads.has(thread)) return;
    if (!thread.isStarted && this.#hasPlugins) {
      this.#onStartFailed(thread, new Error(`a plug-in failed to start (${cause})`));
    } else {
      this.#remove(thread);
      for (const pending of thread.running) this.#retry(pending, cause);
    }
    this.dispatch();
  }

  #remove(thread: Thread): void {
    this.#threads.delete(thread);
    void thread.worker.terminate();
    thread.unsent = [];
  }

  #retry(pending: Pending, cause: string): void {
    clearTimeout(pending.timer);
    if (pending.transfer.length > 0) pending.reject(new PageLost(cause));
    else if (++pending.failures < MAX_FAILURES) this.#queue.unshift({ ...pending, load: MAX_LOAD });
    else pending.reject(new WorkFailed(cause));
  }
}

function awaitLifecycleReply(thread: Thread): Promise<unknown> {
  return new Promise((resolve, reject) => {
    thread.onLifecycleReply = ({ result, error }) => (error ? reject(pluginError(error)) : resolve(result));
    thread.worker.once('error', reject).once('exit', () => reject(new Error('a plug-in ended its worker thread')));
  });
}

function pluginError({ code, message }: NonNullable<FromWorker['error']>): Error {
  return code === 'usage' ? new UsageError(message) : new Error(message);
}

function send(thread: Thread): void {
  const { worker, unsent } = thread;
  thread.unsentLoad = 0;
  if (unsent.length === 0) return;
  const transfer = ([] as ArrayBuffer[]).concat(...unsent.map((pending) => pending.transfer));
  const batch = unsent
    .splice(0)
    .map(({ id, work }): WorkMessage =>
      work.type === 'page' ? [id, 'page', encodeInput(work.input)] : [id, 'pack', work.input],
    );
  worker.postMessage(batch satisfies ToWorker, transfer);
}

function estimateLoad(work: Work, hasPlugins: boolean): number {
  if (work.type === 'pack') return PACK_LOAD;
  const bytes = work.input.responses.reduce((total, { body }) => total + sizeOf(body), 0);
  return Math.min(MAX_LOAD / 2, (hasPlugins ? PLUGIN_PAGE_LOAD : 1) + Math.floor(bytes / BYTES_PER_LOAD));
}
