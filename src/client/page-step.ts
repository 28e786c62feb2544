// How an extension does extra work on a page: first on a worker thread, and then on the event loop.
import type { Page } from '../plugins/api.ts';
import type { Task } from '../protocol/messages/jobs.ts';
import type { Link, Report } from '../protocol/messages/reports.ts';
import type { Settings } from '../protocol/messages/settings.ts';

export interface WorkerStepInput {
  task: Task;
  page: Page;
  links: readonly Link[];
  settings: Settings;
}

/** The half that runs on a worker thread, after the page is parsed. */
export interface WorkerStep {
  appliesTo(task: Task): boolean;
  /** Tells whether the step handles the page's links itself, so that they are left out of the report. */
  withholdsLinks(task: Task): boolean;
  /** Returns the input of `PageStep.complete`. It is copied between threads, so it must be plain data. */
  run(input: WorkerStepInput): Promise<unknown>;
}

/** The half that runs on the event loop, before the page is stored. */
export interface PageStep {
  /** A page to which it applies is always fetched whole, and never with a conditional request. */
  appliesTo(task: Task): boolean;
  /** Returns what to tell the coordinator. It arrives before the page's outcome. */
  complete(result: unknown, task: Task, files: PageFiles): Promise<ReportItem>;
}

/** An item for one of the lists that extensions add to a report. */
export interface ReportItem {
  field: keyof Report;
  item: unknown;
}

/** Fetches files that a page refers to, under the same robots.txt, rate limit and address checks as a page. */
export interface PageFiles {
  /** Returns undefined for a file that cannot be had. Throws if the whole page should be tried again. */
  download(url: string, maxBytes: number): Promise<Buffer | undefined>;
}
