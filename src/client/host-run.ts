import { formatDuration, type Log } from '../config/log.ts';
import type { Lease, Task } from '../protocol/messages.ts';
import { Interrupted } from './fault.ts';
import type { FetchContext } from './fetch/context.ts';
import { backOffMs } from './fetch/pace.ts';
import type { Resources } from './fetch/resources.ts';
import { Visitor } from './fetch/visitor.ts';
import type { Destination, Pipeline } from './pipeline.ts';
import type { Pulse } from './pulse.ts';

export interface HostRunOptions {
  context: FetchContext;
  resources: Resources;
  pipeline: Pipeline;
  log: Log;
  /** It will add no more pages to the archives. */
  onQuiet(): void;
  onError(error: unknown): void;
}

/** A host with nothing to do is kept for this long, as other hosts' pages may yet link to it. */
const LINGER_MS = 3000;
/** A host that must rest for longer waits in the frontier, and frees its place for another. */
const MAX_REST_MS = 60_000;
const MAX_RETRY_WAIT_MS = 30_000;

/** One lease, from its first URL to its release. This is the crawl loop. */
export class HostRun {
  isQuiet = false;
  readonly #lease: Lease;
  readonly #options: HostRunOptions;
  readonly #visitor: Visitor;
  readonly #changed: Pulse;
  readonly #destination: Destination;
  readonly #queue: Task[];
  readonly #retries: { task: Task; at: number }[] = [];
  #fetching = 0;
  #processing = 0;
  #unreported = 0;
  #settled = 0;
  #isEnding = false;
  #downloads = 0;
  #hasWarned = false;

  constructor(lease: Lease, options: HostRunOptions) {
    this.#lease = lease;
    this.#options = options;
    this.#queue = lease.urls;
    this.#visitor = new Visitor(lease, options.context, options.resources, (links) =>
      options.pipeline.reporter.links(lease.lease, links),
    );
    // Were this process killed now, the next client must still know of it.
    this.#visitor.requester.pace.onSlowed = () => this.#reportProgress();
    this.#changed = this.#visitor.requester.changed;
    const onReported = (): void => void (--this.#unreported === 0 && this.#changed.fire());
    this.#destination = {
      lease: lease.lease,
      host: lease.host,
      onReported,
      download: (url, maxBytes) => this.#download(url, maxBytes),
    };
  }

  async run(): Promise<void> {
    const { pipeline, onQuiet } = this.#options;
    await this.#fetchAll();
    this.end();
    while (this.#fetching + this.#processing > 0) await this.#changed.wait();
    this.#visitor.close();
    pipeline.archiver.flush(this.#lease.host);
    this.isQuiet = true;
    onQuiet();
    while (this.#unreported > 0) await this.#changed.wait();

    for (const { id, attempts } of [...this.#queue, ...this.#retries.map(({ task }) => task)]) {
      if (attempts > 0) pipeline.reporter.outcome(this.#lease.lease, { id, state: 'queued', attempts });
    }
    this.#reportProgress(true);
    pipeline.reporter.hurry();
  }

  refill(tasks: readonly Task[]): void {
    this.#queue.push(...tasks);
    this.#changed.fire();
  }

  /** Starts no more requests. What was fetched is stored, and the rest goes back. */
  end(): void {
    this.#isEnding = true;
    this.#visitor.requester.stop();
  }

  /** Breaks off the requests under way. Their URLs are tried again. */
  interrupt(): void {
    this.#visitor.requester.interrupt();
  }

  async #fetchAll(): Promise<void> {
    const { pace } = this.#visitor.requester;
    const { context, log } = this.#options;
    let activeAt = performance.now();
    while (!this.#isEnding) {
      const now = performance.now();
      if (pace.waitMs > MAX_REST_MS)
        return log.info(
          `${this.#lease.host} is set aside for ${formatDuration(pace.waitMs)}: ${pace.isBackingOff ? 'it is overloaded or away' : 'that is its delay'}`,
        );
      const retryInMs = (this.#retries[0]?.at ?? Infinity) - now;
      // Pages do not run ahead of their images, as those that still wait when the lease ends are fetched again.
      if (Math.max(this.#fetching, this.#downloads) >= context.settings.hostConcurrency) await this.#changed.wait();
      else if (retryInMs <= 0) this.#start(this.#retries.shift()!.task);
      else if (this.#queue.length > 0) this.#start(this.#queue.shift()!);
      else if (this.#fetching + this.#processing + this.#retries.length > 0) await this.#changed.wait(retryInMs);
      else {
        const lingerMs = Math.max(activeAt + LINGER_MS - now, pace.waitMs);
        if (lingerMs <= 0) return;
        await this.#changed.wait(lingerMs);
        continue;
      }
      activeAt = performance.now();
    }
  }

  #start(task: Task): void {
    this.#attempt(task)
      .catch((error: unknown) =>
        error instanceof Interrupted ? void this.#queue.unshift(task) : this.#options.onError(error),
      )
      .finally(() => this.#changed.fire());
  }

  async #attempt(task: Task): Promise<void> {
    const { pipeline } = this.#options;
    let visit;
    this.#fetching++;
    try {
      visit = await this.#visitor.visit(task);
    } finally {
      this.#fetching--;
    }
    const { state, attempts = 0 } = visit.outcome;
    if (state === 'queued') {
      this.#retries.push({
        task: { ...task, attempts },
        at: performance.now() + backOffMs(attempts, MAX_RETRY_WAIT_MS),
      });
      this.#retries.sort((a, b) => a.at - b.at);
      return this.#reportProgress();
    }

    this.#processing++;
    this.#unreported++;
    this.#changed.fire();
    try {
      await pipeline.accept(task, visit, this.#destination);
    } catch (error) {
      this.#unreported--;
      throw error;
    } finally {
      this.#processing--;
    }
    this.#settled++;
    this.#reportProgress();
    if (this.#queue.length + this.#fetching === 0 && this.#visitor.requester.pace.waitMs === 0)
      pipeline.reporter.hurry();
  }

  async #download(url: string, maxBytes: number): Promise<Buffer | undefined> {
    this.#downloads++;
    const result = await this.#visitor.download(url, maxBytes).finally(() => (this.#downloads--, this.#changed.fire()));
    if (typeof result !== 'string') return result;
    if (!this.#hasWarned)
      this.#options.log.warn(
        `cannot get the image ${url.slice(0, 300)} (${result}). Others of ${this.#lease.host} may be missing too.`,
      );
    this.#hasWarned = true;
    return undefined;
  }

  #reportProgress(release = false): void {
    const { bytes, memory, pace } = this.#visitor.requester;
    this.#options.pipeline.reporter.progress({
      lease: this.#lease.lease,
      settled: this.#settled,
      bytes,
      waitMs: pace.waitMs,
      memory,
      release,
    });
  }
}
