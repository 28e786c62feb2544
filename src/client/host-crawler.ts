import type { Lease, Task } from '../protocol/messages/jobs.ts';
import type { HostOutage, HostStop } from '../protocol/messages/reports.ts';
import type { Condition } from '../runtime/condition.ts';
import { formatDuration } from '../runtime/format.ts';
import { FetchError } from './fetch-error.ts';
import type { FetchContext } from './fetch/context.ts';
import { type FailureActions, FailurePolicy, handleInterruption, MAX_PAUSE_MS } from './fetch/failure-policy.ts';
import { HostClient } from './fetch/host-client.ts';
import type { ResourceFetcher } from './fetch/resource-fetcher.ts';
import { measureTruncation } from './fetch/truncations.ts';
import { type Attempt, failedAttempt, UrlFetcher } from './fetch/url-fetcher.ts';
import type { LeaseProgress } from './output/reporter.ts';
import { discard } from './output/spool.ts';
import { PatternFilter } from './patterns/pattern-filter.ts';
import type { PageSource, Pipeline } from './pipeline.ts';
import { TaskQueue } from './task-queue.ts';

/** How a lease's crawler calls back into the lane that owns it. */
export interface LeaseListener {
  /** The leases that the lane has. */
  readonly leaseCount: number;
  /** The lease will add no more pages to the archives. */
  onDoneFetching(): void;
  /** Something went wrong on this machine. The pages that are already fetched can still be stored. */
  onError(error: unknown): void;
}

export interface HostCrawlerOptions {
  context: FetchContext;
  resources: ResourceFetcher;
  pipeline: Pipeline;
  listener: LeaseListener;
}

/** A host with nothing to do is kept for this long, as other hosts' pages may yet link to it. */
const LINGER_MS = 3000;
/** With no retry due within this time, a request to check the host delays nothing. */
const IDLE_MS = 1000;

/** Crawls one lease, from its first URL to its release. This is the crawl loop. */
export class HostCrawler implements FailureActions, PageSource {
  isDoneFetching = false;
  readonly lease: Lease;
  readonly patterns: PatternFilter;
  readonly #options: HostCrawlerOptions;
  readonly #hostClient: HostClient;
  readonly #fetcher: UrlFetcher;
  readonly #policy: FailurePolicy;
  readonly #queue: TaskQueue;
  readonly #changed: Condition;
  #fetching = 0;
  #processing = 0;
  #downloading = 0;
  #unreported = 0;
  #isEnding = false;
  #isReleased = false;
  #outage: HostOutage | undefined;
  #stop: HostStop | undefined;
  #hasWarned = false;

  constructor(lease: Lease, options: HostCrawlerOptions) {
    const { context, resources, pipeline } = options;
    this.lease = lease;
    this.#options = options;
    this.#stop = lease.stop;
    this.patterns = new PatternFilter(lease, context.settings, context.histories);
    this.#hostClient = new HostClient(lease, context, {
      onSitemaps: (links) => pipeline.reporter.links(lease.lease, links),
      onLargeRecord: () => this.#recordUnlisted(lease.urls[0]!),
      onCookies(cookies, isFromForm) {
        for (const { domain } of isFromForm ? cookies : [])
          pipeline.reporter.extra(lease.lease, { field: 'loginDomains', item: domain });
        for (const item of cookies) pipeline.reporter.extra(lease.lease, { field: 'cookies', item });
      },
    });
    // If this process is killed now, the next client must still know of a longer wait.
    this.#hostClient.rateLimiter.onSlowed = () => this.#reportProgress();
    this.#changed = this.#hostClient.changed;
    this.#fetcher = new UrlFetcher(this.#hostClient, context, resources, (link) =>
      pipeline.reporter.links(lease.lease, [link]),
    );
    this.#policy = new FailurePolicy(lease, context, this.#fetcher, this);
    this.#queue = new TaskQueue(this.#policy.inProbeOrder(lease.urls));
    resources.addLease(this.#hostClient);
  }

  async run(): Promise<void> {
    const { pipeline, resources, listener } = this.#options;
    await this.#fetchAll();
    const endedByItself = !this.#isEnding;
    this.endLease();
    do {
      while (this.#fetching + this.#processing > 0) await this.#changed.wait();
      this.#policy.close(endedByItself);
    } while (this.#processing > 0);
    resources.removeLease(this.#hostClient);
    this.#hostClient.close();
    pipeline.archiver.sealHost(this.lease.host);
    this.isDoneFetching = true;
    listener.onDoneFetching();
    while (this.#unreported > 0) await this.#changed.wait();

    for (const { id, attempts } of this.#queue.remaining()) {
      if (attempts > 0) pipeline.reporter.outcome(this.lease.lease, { id, state: 'queued', attempts });
    }
    this.#isReleased = true;
    this.#reportProgress();
    pipeline.reporter.hurry();
  }

  refill(tasks: readonly Task[]): void {
    this.#queue.add(tasks);
    this.#changed.notifyAll();
  }

  /** Starts no more requests. What was fetched is stored, and the rest goes back. */
  endLease(outage?: HostOutage): void {
    this.#outage ??= outage;
    this.#isEnding = true;
    this.#hostClient.stop();
  }

  /** Breaks off the requests under way. Their URLs are tried again. */
  interrupt(): void {
    this.#hostClient.interrupt();
  }

  acceptAsFinal(attempt: Attempt): void {
    this.#processing++;
    this.#track(attempt.task, this.#process(attempt), () => this.#processing--);
  }

  retry({ task, responses }: Attempt, delayMs: number): void {
    for (const { body } of responses.splice(0)) discard(body);
    this.#queue.retryLater(task, delayMs);
    this.#reportProgress();
  }

  handBack({ task, responses }: Attempt): void {
    for (const { body } of responses.splice(0)) discard(body);
    this.#queue.putBack(task);
  }

  async #fetchAll(): Promise<void> {
    const { context, listener } = this.#options;
    const { hostConcurrency, checksLinks } = context.settings;
    let activeAt = performance.now();
    while (!this.#isEnding) {
      if (this.#waitMs > MAX_PAUSE_MS && !checksLinks) return this.#logPause();
      const next = this.#queue.peek();
      const suspect = this.#stop
        ? undefined
        : this.#policy.originToCheck(next, !next && this.#queue.retryInMs > IDLE_MS);
      // A check or a probe runs alone. Pages do not run ahead of their images, which a lease's end would waste.
      const most =
        suspect || (next && this.#policy.isProbe(next))
          ? 1
          : Math.min(hostConcurrency, context.backpressure.usefulConcurrency(listener.leaseCount));
      if (Math.max(this.#fetching, this.#downloading) >= most) await this.#changed.wait();
      else if (suspect) this.#startFetching(undefined, this.#policy.check(suspect));
      else if (next) this.#startFetching(next, this.#attempt(this.#queue.take()));
      else if (this.#fetching + this.#processing > 0 || this.#queue.hasRetries)
        await this.#changed.wait(this.#queue.retryInMs);
      else {
        const lingerMs = Math.max(activeAt + LINGER_MS - performance.now(), checksLinks ? 0 : this.#waitMs);
        if (lingerMs <= 0) return;
        await this.#changed.wait(lingerMs);
        continue;
      }
      activeAt = performance.now();
    }
  }

  #startFetching(task: Task | undefined, work: Promise<void>): void {
    this.#fetching++;
    this.#track(task, work, () => this.#fetching--);
  }

  /** Watches work that runs beside the loop. If this client breaks it off, its URL goes back to the queue. */
  #track(task: Task | undefined, work: Promise<void>, onEnd: () => void): void {
    const end = (): void => {
      onEnd();
      this.#changed.notifyAll();
    };
    work.then(end, (error: unknown) => {
      const { context, listener } = this.#options;
      try {
        if (task) this.#queue.putBack(task);
        if (!handleInterruption(error, context)) throw error;
        if (context.monitor.trouble) this.endLease();
      } catch (fatal) {
        listener.onError(fatal);
      }
      end();
    });
  }

  async #attempt(task: Task): Promise<void> {
    const stop = this.#stop;
    const refusal = stop ? new FetchError(stop.reason, stop.detail) : this.patterns.skipError(task);
    if (refusal) return this.acceptAsFinal(failedAttempt(task, refusal));
    const givenUp = this.#policy.givenUpError(task);
    const attempt = givenUp ? failedAttempt(task, givenUp) : await this.#fetcher.fetch(task);
    if (attempt.error?.traits.stopsHost) this.#stop ??= { reason: attempt.error.reason, detail: attempt.error.message };
    await this.#policy.judge(attempt);
  }

  async #process(attempt: Attempt): Promise<void> {
    const { pipeline, context } = this.#options;
    const { task, responses } = attempt;
    const page = responses.at(-1);
    this.#unreported++;
    try {
      const keepsTruncated = page !== undefined && context.truncations.mayKeep(task, measureTruncation(page));
      this.#recordUnlisted(task);
      await pipeline.accept(attempt, this, keepsTruncated);
    } catch (error) {
      this.onReported();
      if (!(error instanceof FetchError)) throw error;
      return this.#policy.judge(failedAttempt(task, error));
    }
    this.#queue.settle(task);
    this.#reportProgress();
    if (!this.#queue.peek() && this.#fetching === 0 && this.#waitMs === 0) pipeline.reporter.hurry();
  }

  #recordUnlisted(task: Task): void {
    const { pipeline, context } = this.#options;
    const exchanges = context.unlisted.splice(0);
    if (exchanges.length === 0) return;
    this.#processing++;
    this.#unreported++;
    this.#track(undefined, pipeline.record(exchanges, task, this), () => this.#processing--);
  }

  /** Returns undefined for a file that cannot be had. Where another try may get it, the whole page is tried again. */
  async download(task: Task, url: string, maxBytes: number): Promise<Buffer | undefined> {
    const { context } = this.#options;
    this.#downloading++;
    try {
      return await this.#fetcher.download(url, maxBytes);
    } catch (error) {
      if (!(error instanceof FetchError)) throw error;
      if (error.traits.isTransient && task.attempts < context.settings.retries) throw error;
      if (!this.#hasWarned)
        context.log.warn(
          `cannot get the file ${url.slice(0, 300)} (${error.message}). Others of ${this.lease.host} may be missing too.`,
        );
      this.#hasWarned = true;
      return undefined;
    } finally {
      this.#downloading--;
      this.#changed.notifyAll();
    }
  }

  onReported(): void {
    if (--this.#unreported === 0) this.#changed.notifyAll();
  }

  /** A link checker never asks a stopped host again, so it need not wait for one. */
  get #waitMs(): number {
    return this.#stop && this.#options.context.settings.checksLinks ? 0 : this.#hostClient.rateLimiter.waitMs;
  }

  #logPause(): void {
    const { waitMs, isBackingOff } = this.#hostClient.rateLimiter;
    const why = isBackingOff ? 'it is overloaded or down' : 'that is its delay';
    this.#options.context.log.info(`${this.lease.host} is paused for ${formatDuration(waitMs)}: ${why}`);
  }

  #reportProgress(): void {
    this.#options.pipeline.reporter.progress(this.#readProgress);
  }

  readonly #readProgress = (): LeaseProgress => {
    const release = this.#isReleased;
    const { bytes, memory } = this.#hostClient;
    const { controlUrl, login } = this.#fetcher;
    const { recovered, checkedOrigin } = this.#policy;
    return {
      lease: this.lease.lease,
      settled: this.#queue.settled,
      bytes,
      waitMs: this.#waitMs,
      memory: Object.assign(memory, {
        controlUrl,
        checkedOrigin,
        loginCheck: login?.check,
        patterns: this.patterns.memory,
      }),
      hasLoggedIn: login?.hasLoggedIn || undefined,
      stop: this.#stop,
      recovered: recovered.length > 0 ? recovered : undefined,
      outage: release ? this.#outage : undefined,
      release,
    };
  };
}
