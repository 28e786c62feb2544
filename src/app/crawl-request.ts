import type { DataDir } from '../config/data-dir.ts';
import { type ConfigOverrides, resolveConfig } from '../config/load.ts';
import { readLocalOverrides } from '../config/local-overrides.ts';
import { EXTENSIONS } from '../extensions/index.ts';
import type { LogSettings } from '../runtime/log.ts';

/** What the user asks of one run of a crawl, from a command line or from the library. */
export interface CrawlRequest {
  dir: DataDir;
  /** The seeds as the user wrote them. */
  urls: readonly string[];
  overrides: ConfigOverrides;
  retryFailed?: boolean;
  recrawl?: boolean;
  /** The run is `dcrawl check`. */
  checksLinks?: boolean;
}

/** The settings that name the input files of extensions. */
export const INPUT_SETTINGS = EXTENSIONS.flatMap(({ inputSettings = [] }) => inputSettings);

/** Tells whether the request names nothing to start from, and so goes on with the settings of the last run. */
export function isResumed({ urls, overrides }: CrawlRequest): boolean {
  const listed = (overrides['crawl.seeds'] ?? []) as string[];
  return urls.length + listed.length === 0 && !['crawl.seeds_file', ...INPUT_SETTINGS].some((name) => overrides[name]);
}

/** Returns the settings of the log, which is needed before the crawl is opened. */
export function logSettingsFor(request: CrawlRequest): LogSettings {
  return resolveConfig({ ...(isResumed(request) && readLocalOverrides(request.dir)), ...request.overrides }).log;
}
