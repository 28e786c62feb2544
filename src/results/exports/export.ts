import type { Log } from '../../runtime/log.ts';
import type { CrawlView } from '../crawl-view.ts';

export interface ExportOptions {
  isCsv: boolean;
  asMarkdown: boolean;
  contentOnly: boolean;
  /** The file to write, for an export that is no listing. */
  out: string | undefined;
  log: Log;
}

/** Prints one listing to stdout. It returns the number of pages that it could not read, if it reads any. */
export type Export = (view: CrawlView, options: ExportOptions) => Promise<number | void>;
