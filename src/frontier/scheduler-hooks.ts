// How an extension takes part in the scheduling. A plain crawl has no hooks.
import type { Config } from '../config/schema.ts';
import type { Task } from '../protocol/messages/jobs.ts';
import type { Link, Outcome, Report } from '../protocol/messages/reports.ts';
import type { ClientRole } from '../protocol/messages/roles.ts';
import type { Rejection } from '../web/url/admission.ts';
import type { ClientRow, HostRow, UrlRow } from './db/rows.ts';
import type { CrawlRecord } from './records.ts';
import type { FrontierTransaction } from './transaction.ts';

/** Chooses hosts for one client, in place of the frontier's own order. */
export interface HostChooser {
  /** Returns up to `room` hosts to lease. Hosts that any client may have are limited to `share`. */
  readyHosts(room: number, share: number): Promise<HostRow[]>;
  /** Returns the client's hosts that it should hand back. `surplus` is how far it is over its fair share. */
  misplacedHosts(surplus: number): Promise<HostRow[]>;
}

/** Chooses among a host's URLs for one client. */
export interface UrlChooser {
  /** Returns how many URLs at the front of each of the host's queues it may choose from. */
  windowSize(host: HostRow): number;
  wants(row: UrlRow, host: HostRow): boolean;
  /**
   * Returns fields to add to the task of a URL that is being leased. It may change the URL's notes, which are then
   * saved.
   */
  taskFields(row: UrlRow, host: HostRow): Partial<Task>;
}

/** An outcome that a client has reported for a URL that it holds. */
export interface ReportedOutcome {
  row: UrlRow;
  host: HostRow;
  outcome: Outcome;
}

/** Each method runs inside the frontier's transaction. The caller saves the hosts that it passes. */
export interface SchedulerHooks {
  /** A reported link may be left out of the frontier, so the coordinator must not cache it as seen. */
  readonly withholdsLinks: boolean;
  /** Returns why a link that has passed the crawl's own rules is not to be followed, if it is not. */
  reasonToReject(url: URL, link: Omit<Link, 'url'>): Rejection | undefined;
  /** Returns what chooses the hosts and URLs for one `getJob`. */
  chooserFor(
    tx: FrontierTransaction,
    client: ClientRow,
    active: readonly ClientRow[],
  ): Promise<HostChooser & UrlChooser>;
  /** Sees a client's reports before the frontier does, and returns the links to enqueue. `hosts` is by lease. */
  acceptReports(
    tx: FrontierTransaction,
    account: string,
    reports: readonly Report[],
    hosts: ReadonlyMap<number, HostRow>,
  ): Promise<Link[]>;
  /** Returns the outcomes that are final, and further links to enqueue. It returns the other URLs to their queues. */
  resolveOutcomes(
    tx: FrontierTransaction,
    account: string,
    reported: readonly ReportedOutcome[],
  ): Promise<{ final: ReportedOutcome[]; links: Link[] }>;
  /** Returns how long to leave a host alone when one account reports that it needs `reportedMs`. */
  limitBackoff(tx: FrontierTransaction, account: string, host: HostRow, reportedMs: number): number;
  /** Runs on `--retry-failed`, to queue what has failed in a way that the URL's state does not show. */
  retryFailed(tx: FrontierTransaction): Promise<void>;
  /** Returns the role of client that a URL waits for. */
  roleNeeded(row: UrlRow): ClientRole;
  /** Runs at the start, and about once a second. */
  tick(tx: FrontierTransaction): Promise<void>;
}

/** Makes the hooks anew each time that the crawl's settings change. */
export interface SchedulerHookFactory {
  /** Returns undefined if the crawl needs no hooks with these settings. */
  schedulerHooks?(config: Config, record: Partial<CrawlRecord>): SchedulerHooks | undefined;
}
