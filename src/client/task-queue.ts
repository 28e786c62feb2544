import type { Task } from '../protocol/messages/jobs.ts';

/** With more URLs than this waiting for a retry, the lease draws no new ones until they are through. */
const MAX_WAITING_RETRIES = 1000;

/** The URLs of one lease. Untried ones go first, so broken pages do not hold up the rest and get their retries late. */
export class TaskQueue {
  readonly #untried: Task[] = [];
  /** Soonest first. */
  readonly #retries: { task: Task; at: number }[] = [];
  /** The ids of the URLs that have failed and have no outcome yet. */
  readonly #retrying = new Set<number>();
  #finished = 0;

  constructor(tasks: readonly Task[]) {
    this.add(tasks);
  }

  /**
   * The count that draws refills: URLs with an outcome, and those that wait for a retry. One of the latter is left out,
   * as the coordinator would recall the lease of a client that seems to have nothing to do.
   */
  get settled(): number {
    return this.#finished + Math.max(0, Math.min(this.#retrying.size, MAX_WAITING_RETRIES) - 1);
  }

  get hasRetries(): boolean {
    return this.#retries.length > 0;
  }

  get retryInMs(): number {
    return (this.#retries[0]?.at ?? Infinity) - performance.now();
  }

  add(tasks: readonly Task[]): void {
    for (const task of tasks) {
      if (task.attempts > 0) this.retryLater(task, 0);
      // A page's assets go before the pages that are waiting.
      else if (task.referer) this.#untried.unshift(task);
      else this.#untried.push(task);
    }
  }

  /** Returns the URL that may be tried now, if any. */
  peek(): Task | undefined {
    return this.#untried[0] ?? (this.retryInMs <= 0 ? this.#retries[0]!.task : undefined);
  }

  /** Removes the URL that `peek` gave. */
  take(): Task {
    return this.#untried.shift() ?? this.#retries.shift()!.task;
  }

  /** Makes a URL that was taken the next one again. */
  putBack(task: Task): void {
    this.#untried.unshift(task);
  }

  retryLater(task: Task, delayMs: number): void {
    const at = performance.now() + delayMs;
    this.#retries.splice(this.#retries.findLastIndex((each) => each.at <= at) + 1, 0, { task, at });
    this.#retrying.add(task.id);
  }

  /** Notes that a URL has its outcome. */
  settle({ id }: Task): void {
    this.#retrying.delete(id);
    this.#finished++;
  }

  remaining(): Task[] {
    return [...this.#untried, ...this.#retries.map(({ task }) => task)];
  }
}
