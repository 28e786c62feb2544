import { streamPages } from '../app/page-stream.ts';
import { type ConfigOverrides, parseNamedValues } from '../config/load.ts';
import type { Log } from '../runtime/log.ts';
import type { Crawl, CrawlOptions } from './api.ts';

const SHORTHANDS = {
  scope: 'crawl.scope',
  delay: 'crawl.delay',
  maxPages: 'crawl.max_pages',
  maxDepth: 'crawl.max_depth',
};
const OTHER_OPTIONS = ['dir', 'signal', 'settings', 'log'];

export const crawl: Crawl = async function* (seeds, options = {}) {
  const overrides = toOverrides(options);
  const { dir, signal } = options;
  yield* streamPages({ urls: [seeds].flat().map(String), overrides }, { dir, signal, log: toLog(options, overrides) });
};

/** Returns the settings in the options. Unlike a command, a program's crawl ignores the environment variables. */
function toOverrides(options: CrawlOptions): ConfigOverrides {
  const unknown = Object.keys(options).find(
    (name) => !Object.hasOwn(SHORTHANDS, name) && !OTHER_OPTIONS.includes(name),
  );
  if (unknown)
    throw new TypeError(
      `crawl() has no option "${unknown}"; give other settings as { settings: { 'crawl.assets': true } }`,
    );
  const values = {
    // Archives that are thrown away should at least be cheap to make.
    ...(!options.dir && { 'crawl.format': 'warc' }),
    ...options.settings,
    ...Object.fromEntries(
      Object.entries(SHORTHANDS).flatMap(([option, name]) =>
        options[option as keyof typeof SHORTHANDS] === undefined
          ? []
          : [[name, options[option as keyof typeof SHORTHANDS]]],
      ),
    ),
  };
  return parseNamedValues(values);
}

function toLog({ log }: CrawlOptions, overrides: ConfigOverrides): Log {
  return {
    debug: overrides['log.verbose'] ? (message) => log?.(message, 'info') : undefined,
    info: (message) => log?.(message, 'info'),
    warn: (message) => log?.(message, 'warn'),
  };
}

export { readPages, readText } from './stored.ts';
