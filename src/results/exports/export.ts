import type { Log } from '../../runtime/log.ts';
import type { CrawlView } from '../crawl-view.ts';
import type { Output } from '../output/rows.ts';

export interface ExportOptions {
  /** For an export that is no listing, only its file counts. */
  output: Output;
  asMarkdown: boolean;
  contentOnly: boolean;
  /** The origin that a sitemap is for. */
  site?: string;

  log: Log;
}

/** Writes one listing. It returns the number of pages that it could not read, if it reads any. */
export type Export = (view: CrawlView, options: ExportOptions) => Promise<number | void>;
