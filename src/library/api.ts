import type { Fields, Page } from '../plugins/api.ts';

export interface CrawledPage extends Page {
  /** What page processors added. */
  readonly fields: Fields;
}

export interface CrawlOptions {
  /** Where to keep the crawl, so that it can be resumed and its archives read. Without it, nothing is kept. */
  dir?: string;
  /** Stops the crawl. The loop then throws its reason. */
  signal?: AbortSignal;
  scope?: 'host' | 'domain' | 'prefix' | 'all';
  /** Seconds between requests to one host. */
  delay?: number;
  maxPages?: number;
  maxDepth?: number;
  /** Any setting by its name, such as `{ 'crawl.exclude': ['\\.pdf$'] }`. */
  settings?: Readonly<Record<string, string | number | boolean | readonly string[]>>;
  /** Gets what the command would log. */
  log?(message: string, level: 'info' | 'warn'): void;
}

/**
 * Crawls from seeds, and yields each page. With `dir` and no seeds it resumes the crawl there. Nothing happens until
 * the first page is asked for.
 */
export type Crawl = (
  seeds: string | URL | readonly (string | URL)[],
  options?: CrawlOptions,
) => AsyncGenerator<CrawledPage, void, undefined>;
