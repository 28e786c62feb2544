import { sizeOf } from '../archive/payload.ts';
import type { HttpExchange } from '../archive/warc/writer.ts';
import type { Lease, Task } from '../protocol/messages/jobs.ts';
import type { Outcome } from '../protocol/messages/reports.ts';
import { isCompressed } from '../web/http/coding/content-coding.ts';
import { RecentLinks } from '../web/url/recent-links.ts';
import { Interrupted } from './fetch-error.ts';
import type { UnlistedExchange } from './fetch/context.ts';
import { incompleteCodingError, measureTruncation } from './fetch/truncations.ts';
import type { Attempt } from './fetch/url-fetcher.ts';
import type { StageListener } from './limits/backpressure.ts';
import type { Archiver } from './output/archiver.ts';
import type { Reporter } from './output/reporter.ts';
import { discard } from './output/spool.ts';
import type { PageStep, ReportItem } from './page-step.ts';
import type { PatternFilter } from './patterns/pattern-filter.ts';
import type { PageOutput } from './process/process-page.ts';
import { PageLost, type WorkerPool, WorkFailed } from './process/worker-pool.ts';

/** The lease that a page was fetched under. `HostCrawler` implements it. */
export interface PageSource {
  readonly lease: Lease;
  readonly patterns: PatternFilter;
  /** Downloads a file for the page of `task`, as `PageFiles.download` does. */
  download(task: Task, url: string, maxBytes: number): Promise<Buffer | undefined>;
  /** Called when a page's outcome has been given to the reporter. */
  onReported(): void;
}

export interface PipelineOptions {
  workers: WorkerPool;
  archiver: Archiver;
  reporter: Reporter;
  listener: StageListener;
  pageSteps: readonly PageStep[];
  onPage: PageListener | undefined;
}

/** Sees each page before it is stored. If it throws `Interrupted`, the page goes back to the queue. */
export type PageListener = (page: NonNullable<PageOutput['page']>) => Promise<void>;

/** Enough to keep the workers busy while the event loop runs a transaction. More would only wait, in memory. */
const MAX_QUEUED_PAGES = 384;
const MAX_QUEUED_BYTES = 4 * 2 ** 20;
const MAX_PAGES_WITH_LISTENER = 16;
const HTML_COMPRESSION_RATIO = 5;

/** Takes a fetched page to its outcome: worker threads, then the archive, then the report. */
export class Pipeline {
  /** Pages that are processed, though perhaps not yet stored. */
  pages = 0;
  visits = 0;
  readonly archiver: Archiver;
  readonly reporter: Reporter;
  readonly #workers: WorkerPool;
  readonly #listener: StageListener;
  readonly #onPage: PageListener | undefined;
  readonly #pageSteps: readonly PageStep[];
  /** The URLs whose pages were on a thread when it crashed. */
  readonly #suspects = new Set<number>();
  readonly #recent = new RecentLinks();
  #queuedPages = 0;
  #queuedBytes = 0;
  #pagesWithListener = 0;

  constructor({ workers, archiver, reporter, listener, pageSteps, onPage }: PipelineOptions) {
    this.#onPage = onPage;
    this.#pageSteps = pageSteps;
    this.#workers = workers;
    this.archiver = archiver;
    this.reporter = reporter;
    this.#listener = listener;
  }

  /** Whether the worker threads, the archiver and the reporter can all take more pages. */
  get hasRoom(): boolean {
    return (
      this.#queuedPages < MAX_QUEUED_PAGES &&
      this.#queuedBytes < MAX_QUEUED_BYTES &&
      (!this.#onPage || this.#pagesWithListener + this.#queuedPages < MAX_PAGES_WITH_LISTENER) &&
      this.archiver.hasRoom &&
      this.reporter.hasRoom
    );
  }

  /**
   * Processes one fetched URL. Resolves once the page's links are with the reporter. Its outcome follows when its
   * archive is stored. Throws a `FetchError` where the page is worth another try.
   */
  async accept(attempt: Attempt, source: PageSource, keepsTruncated: boolean): Promise<void> {
    const { lease, host } = source.lease;
    const { task, responses } = attempt;
    const output = responses.length > 0 ? await this.#process(attempt, source, keepsTruncated) : NOTHING;
    const { outlinks, records, facts, failure, landing, page, stepResult } = output;
    const outcome: Outcome =
      failure && task.kind !== 'probe'
        ? { id: task.id, state: 'failed', status: responses.at(-1)!.status, ...failure }
        : Object.assign({}, attempt.outcome, facts);
    const report = (captures?: Outcome['captures']): void => {
      outcome.captures = captures;
      this.reporter.outcome(lease, outcome);
      source.onReported();
    };
    if (landing) this.reporter.extra(lease, { field: 'landings', item: landing });
    this.reporter.links(
      lease,
      output.digest ? this.#recent.takeNew(source.patterns.notePage(task, output)) : output.links,
    );
    if (outlinks) this.reporter.outlinks(lease, { id: task.id, ...outlinks });
    try {
      if (stepResult) this.reporter.extra(lease, await this.#completeStep(stepResult, task, source));
      if (page) await this.#passToListener(page);
    } catch (error) {
      for (const { payloads } of records) payloads.forEach(discard);
      throw error;
    }
    this.visits++;
    if (outcome.state === 'done') this.pages++;
    if (records.length > 0) this.archiver.add(host, records, report);
    else report();
  }

  /** Archives responses that are no URL's outcome. `task` is any of the lease's. */
  async record(exchanges: readonly UnlistedExchange[], task: Task, source: PageSource): Promise<void> {
    const { lease, host } = source.lease;
    const responses = exchanges.map(({ response }) => response);
    const secrets = [...new Map(exchanges.flatMap((each) => each.secrets).map((each) => [each.value, each])).values()];
    const attempt: Attempt = {
      task: { ...task, id: 0, kind: 'asset' },
      outcome: { id: 0, state: 'skipped' },
      responses,
      secrets,
    };
    const { records } = await this.#process(attempt, source, true).catch((error: unknown) => {
      source.onReported();
      throw error;
    });
    if (records.length === 0) return source.onReported();
    this.archiver.add(host, records, (captures) => {
      for (const item of captures) this.reporter.extra(lease, { field: 'records', item });
      source.onReported();
    });
  }

  #completeStep(result: unknown, task: Task, source: PageSource): Promise<ReportItem> {
    const step = this.#pageSteps.find((each) => each.appliesTo(task))!;
    return step.complete(result, task, { download: (url, maxBytes) => source.download(task, url, maxBytes) });
  }

  async #passToListener(page: Parameters<PageListener>[0]): Promise<void> {
    this.#pagesWithListener++;
    try {
      await this.#onPage!(page);
    } finally {
      this.#pagesWithListener--;
      this.#listener.onRoom();
    }
  }

  async #process(
    { task, outcome, responses, secrets = [] }: Attempt,
    { patterns }: PageSource,
    keepsTruncated: boolean,
  ): Promise<PageOutput> {
    const bytes = responses.reduce((total, { body }) => total + sizeOf(body), 0);
    // The body is about to move to another thread.
    const truncation = measureTruncation(responses.at(-1)!);
    this.#queuedPages++;
    this.#queuedBytes += bytes;
    let output = NOTHING;
    try {
      output = await this.#workers.process(
        {
          task,
          responses,
          isPage: outcome.state === 'done' || task.kind === 'probe',
          keepsTruncated,
          returnsPage: this.#onPage !== undefined,
          wantsDigest: outcome.state === 'done' && patterns.wantsDigest(task, estimateDecodedSize(responses.at(-1)!)),
          secrets,
        },
        this.#suspects.delete(task.id),
      );
    } catch (error) {
      if (error instanceof PageLost) {
        this.#suspects.add(task.id);
        throw new Interrupted();
      }
      if (!(error instanceof WorkFailed)) throw error;
      output = { ...NOTHING, failure: { reason: 'processing-failed', detail: error.message.slice(0, 500) } };
    } finally {
      const isKept = (file: string): boolean =>
        output.records.some(({ payloads }) => payloads.some((each) => 'file' in each && each.file === file));
      for (const { body } of responses) if (!(body instanceof Uint8Array) && !isKept(body.file)) discard(body);
      this.#queuedPages--;
      this.#queuedBytes -= bytes;
      this.#listener.onRoom();
    }
    if (output.isIncomplete) throw incompleteCodingError(truncation);
    return output;
  }
}

const NOTHING: PageOutput = { links: [], records: [] };

function estimateDecodedSize({ headers, body }: HttpExchange): number {
  return sizeOf(body) * (isCompressed(headers) ? HTML_COMPRESSION_RATIO : 1);
}
