import type { Link, Outcome, Outlinks, Report } from '../../protocol/messages/reports.ts';
import { Condition } from '../../runtime/condition.ts';
import type { StageListener } from '../limits/backpressure.ts';
import type { ReportItem } from '../page-step.ts';

export type LeaseProgress = Omit<Report, 'links' | 'outlinks' | 'outcomes'>;

type Entry = { lease: number; bytes: number } & (
  { link: Link } | { outlinks: Outlinks } | { extra: ReportItem } | { outcome: Outcome } | { progress: LeaseProgress }
);

export interface ReporterOptions {
  rpcSize: number;
  send(reports: Report[]): Promise<void>;
  listener: StageListener;
}

const MAX_CALL_BYTES = 2 * 2 ** 20;
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;
/** Under load, reports gather for this long, as each call is a transaction. */
const GATHER_MS = 100;

/**
 * Sends links and outcomes to the coordinator in batches, in the order that they happened. So a page's links
 * never arrive after its outcome. The leases' progress comes last.
 */
export class Reporter {
  readonly #options: ReporterOptions;
  readonly #hurry = new Condition();
  #entries: Entry[] = [];
  #progressed = new Set<() => LeaseProgress>();
  #bytes = 0;
  #isUrgent = false;
  #sending: Promise<void> | undefined;

  constructor(options: ReporterOptions) {
    this.#options = options;
  }

  get hasRoom(): boolean {
    return this.#bytes < MAX_BACKLOG_BYTES;
  }

  links(lease: number, links: readonly Link[]): void {
    for (const link of links) this.#push({ lease, link, bytes: link.url.length + (link.referer?.length ?? 0) + 70 });
  }

  /** Adds a page's links for the link graph. They must fit one call, so the last of very many are dropped. */
  outlinks(lease: number, { links, ...page }: Outlinks): void {
    let bytes = 50;
    const fitting = links.filter(
      ({ url, text }) => (bytes += url.length + 6 * text.length + 50) < this.#options.rpcSize / 2,
    );
    this.#push({ lease, outlinks: { ...page, links: fitting }, bytes: Math.min(bytes, this.#options.rpcSize / 2) });
  }

  /** Adds an item to another of the report's lists, such as an extension's. */
  extra(lease: number, extra: ReportItem): void {
    this.#push({ lease, extra, bytes: Buffer.byteLength(JSON.stringify(extra.item)) });
  }

  outcome(lease: number, outcome: Outcome): void {
    const { captures = [], detail = '', location = '', canonical = '' } = outcome;
    const texts = captures.reduce(
      (total, { url = '', title, entry, fields }) =>
        total +
        (fields ? Buffer.byteLength(JSON.stringify(fields)) : 0) +
        url.length +
        3 * ((title?.length ?? 0) + entry.length) +
        600,
      0,
    );
    this.#push({
      lease,
      outcome,
      bytes: 300 + 2 * (outcome.etag?.length ?? 0) + detail.length + location.length + canonical.length + texts,
    });
  }

  /** Schedules `read` for just before the next call. Its result is sent after all that is queued by then. */
  progress(read: () => LeaseProgress): void {
    this.#progressed.add(read);
    this.#startSending();
  }

  /** Sends at once, without waiting for more to gather. */
  hurry(): void {
    this.#isUrgent = true;
    this.#hurry.notifyAll();
  }

  async flush(): Promise<void> {
    this.hurry();
    await this.#sending;
  }

  #push(entry: Entry): void {
    this.#entries.push(entry);
    this.#bytes += entry.bytes;
    this.#startSending();
  }

  #startSending(): void {
    // After an error nothing more is sent: a later outcome must not overtake the links that were lost.
    this.#sending ??= this.#sendAll().catch((error: unknown) => this.#options.listener.onFatalError(error));
  }

  async #sendAll(): Promise<void> {
    do {
      await (this.#isUrgent || this.#bytes > MAX_CALL_BYTES ? new Promise(setImmediate) : this.#hurry.wait(GATHER_MS));
      this.#readProgress();
      const [reports, bytes] = this.#take();
      this.#isUrgent = this.#entries.length > 0;
      await this.#options.send(reports);
      this.#bytes -= bytes;
      this.#options.listener.onRoom();
    } while (this.#entries.length + this.#progressed.size > 0);
    this.#sending = undefined;
  }

  #readProgress(): void {
    const readers = this.#progressed;
    this.#progressed = new Set();
    for (const read of readers) {
      const progress = read();
      const { lease, memory, outage, stop } = progress;
      const urls = (memory?.controlUrl?.length ?? 0) + (memory?.loginCheck?.url.length ?? 0);
      const bytes = 600 + urls + (outage || stop ? 3000 : 0) + 100 * (memory?.patterns?.length ?? 0);
      this.#push({ lease, progress, bytes });
    }
  }

  #take(): [Report[], number] {
    const most = Math.min(MAX_CALL_BYTES, this.#options.rpcSize / 2);
    const reports = new Map<number, Report>();
    let bytes = 0;
    let count = 0;
    for (const entry of this.#entries) {
      if (count > 0 && bytes + entry.bytes > most) break;
      bytes += entry.bytes;
      count++;
      let report = reports.get(entry.lease);
      if (!report) reports.set(entry.lease, (report = { lease: entry.lease, links: [], outcomes: [] }));
      if ('link' in entry) report.links.push(entry.link);
      else if ('outlinks' in entry) (report.outlinks ??= []).push(entry.outlinks);
      else if ('extra' in entry) appendItem(report, entry.extra);
      else if ('outcome' in entry) report.outcomes.push(entry.outcome);
      else Object.assign(report, entry.progress);
    }
    this.#entries = this.#entries.slice(count);
    return [[...reports.values()], bytes];
  }
}

function appendItem(report: Partial<Record<keyof Report, unknown>>, { field, item }: ReportItem): void {
  report[field] ??= [];
  (report[field] as unknown[]).push(item);
}
