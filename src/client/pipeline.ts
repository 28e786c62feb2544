import { sizeOf } from '../archive/payload.ts';
import type { Outcome } from '../protocol/messages.ts';
import type { Archiver } from './archiver.ts';
import type { Download, Witness } from './duty.ts';
import { Interrupted } from './fetch-error.ts';
import { incompleteCodingError, truncationOf } from './fetch/truncations.ts';
import type { Attempt } from './fetch/url-fetcher.ts';
import type { PageOutput } from './process/process-page.ts';
import { PageLost, WorkFailed, type WorkerPool } from './process/worker-pool.ts';
import type { Reporter } from './reporter.ts';
import { discard } from './spool.ts';

export interface Destination {
  lease: number;
  host: string;
  /** A compressed body that turns out to end early is stored, and not tried again. */
  keepsTruncated: boolean;
  /** The outcome is with the reporter. */
  onReported(): void;
  download: Download;
}

/** Sees each page before it is stored. If it throws `Interrupted`, the page goes back to the queue. */
export type Watcher = (page: NonNullable<PageOutput['page']>) => Promise<void>;

export interface Onlookers {
  watcher?: Watcher;
  witness: Witness;
}

const MAX_QUEUED_PAGES = 96;
const MAX_WATCHED_PAGES = 16;
const MAX_QUEUED_BYTES = 4 * 2 ** 20;

/** The way from a fetched page to its outcome: worker threads, then the archive, then the report. */
export class Pipeline {
  /** Pages that are processed, though perhaps not yet stored. */
  pages = 0;
  visits = 0;
  readonly archiver: Archiver;
  readonly reporter: Reporter;
  readonly #workers: WorkerPool;
  readonly #onChange: () => void;
  readonly #watcher: Watcher | undefined;
  readonly #witness: Witness;
  /** The URLs whose pages were on a thread when it crashed. */
  readonly #suspects = new Set<number>();
  #queuedPages = 0;
  #queuedBytes = 0;
  #watchedPages = 0;

  constructor(
    workers: WorkerPool,
    archiver: Archiver,
    reporter: Reporter,
    onChange: () => void,
    { watcher, witness }: Onlookers,
  ) {
    this.#watcher = watcher;
    this.#witness = witness;
    this.#workers = workers;
    this.archiver = archiver;
    this.reporter = reporter;
    this.#onChange = onChange;
  }

  /** The one question that the fetch stage asks. */
  get hasRoom(): boolean {
    return (
      this.#queuedPages < MAX_QUEUED_PAGES &&
      this.#queuedBytes < MAX_QUEUED_BYTES &&
      (!this.#watcher || this.#watchedPages + this.#queuedPages < MAX_WATCHED_PAGES) &&
      this.archiver.hasRoom &&
      this.reporter.hasRoom
    );
  }

  /**
   * Resolves once the page's links are with the reporter. Its outcome follows when its archive is stored.
   * Throws a `FetchError` where the page is worth another try.
   */
  async accept(attempt: Attempt, { lease, host, keepsTruncated, onReported, download }: Destination): Promise<void> {
    const { task, responses } = attempt;
    const { links, outlinks, pieces, facts, failure, page, vote } =
      responses.length > 0 ? await this.#process(attempt, keepsTruncated) : NOTHING;
    const outcome: Outcome =
      failure && task.kind !== 'probe'
        ? { id: task.id, state: 'failed', status: responses.at(-1)!.status, ...failure }
        : { ...attempt.outcome, ...facts };
    const report = (captures?: Outcome['captures']): void => {
      this.reporter.outcome(lease, { ...outcome, captures });
      onReported();
    };
    this.reporter.links(lease, links);
    if (outlinks) this.reporter.outlinks(lease, { id: task.id, links: outlinks });
    try {
      if (vote) this.reporter.vote(lease, await this.#witness(vote, task, download));
      if (page) await this.#show(page);
    } catch (error) {
      for (const { payloads } of pieces) payloads.forEach(discard);
      throw error;
    }
    this.visits++;
    if (outcome.state === 'done') this.pages++;
    if (pieces.length > 0) this.archiver.add(host, pieces, report);
    else report();
  }

  async #show(page: Parameters<Watcher>[0]): Promise<void> {
    this.#watchedPages++;
    try {
      await this.#watcher!(page);
    } finally {
      this.#watchedPages--;
      this.#onChange();
    }
  }

  async #process({ task, outcome, responses }: Attempt, keepsTruncated: boolean): Promise<PageOutput> {
    const bytes = responses.reduce((total, { body }) => total + sizeOf(body), 0);
    // The body is about to move to another thread.
    const truncation = truncationOf(responses.at(-1)!);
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
          isWatched: this.#watcher !== undefined,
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
      const kept = output.pieces.flatMap(({ payloads }) =>
        payloads.flatMap((payload) => ('file' in payload ? payload.file : [])),
      );
      for (const { body } of responses) if ('file' in body && !kept.includes(body.file)) discard(body);
      this.#queuedPages--;
      this.#queuedBytes -= bytes;
      this.#onChange();
    }
    if (output.isIncomplete) throw incompleteCodingError(truncation);
    return output;
  }
}

const NOTHING: PageOutput = { links: [], pieces: [] };
