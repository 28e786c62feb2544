import type { SettingName } from '../config/schema.ts';
import type { Fields, Page } from '../plugins/api.ts';

export interface CrawledPage extends Page {
  /** What page processors added. */
  readonly fields: Fields;
}

/** Values as in the INI file, by names such as `crawl.delay`. */
export type Settings = { readonly [Name in SettingName]?: string | number | boolean | readonly string[] };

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
  settings?: Settings;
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

export interface ReadOptions {
  /** Leaves out other views of a page, and duplicates. */
  contentOnly?: boolean;
  /** Where the archives or the database are, if not where the folder remembers. */
  settings?: Settings;
  log?(message: string, level: 'info' | 'warn'): void;
}

export interface StoredPage {
  readonly url: string;
  readonly status: number;
  readonly contentType: string | null;
  readonly title: string | null;
  readonly depth: number;
  readonly fetchedAt: Date;
  /** What page processors added. */
  readonly fields: Fields;
  /** What `dcrawl cat` prints. */
  readonly body: Uint8Array;
  /** The body, decoded as a browser would. */
  text(): string;
}

/** A row of `dcrawl export text`. */
export interface StoredText {
  readonly url: string;
  readonly title: string | null;
  readonly description: string | null;
  readonly keywords: readonly string[];
  readonly language: string | null;
  readonly text: string;
  readonly noindex: boolean;
  readonly canonical: string | null;
  readonly duplicateOf: string | null;
  readonly author: string | null;
  readonly publishDate: string | null;
}

/** Yields the newest version of each page of the crawl in `dir`. It throws at the end if any could not be read. */
export type ReadPages = (dir: string, options?: ReadOptions) => AsyncGenerator<StoredPage, void, undefined>;

/** The same for the main text and metadata of each page that has text. */
export type ReadText = (
  dir: string,
  options?: ReadOptions & { markdown?: boolean },
) => AsyncGenerator<StoredText, void, undefined>;
