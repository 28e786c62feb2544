import type { Invocation } from '../cli/flags.ts';
import type { Crawl, CrawlOptions } from './api.ts';
import { crawlWith } from './pages.ts';

const SHORTHANDS = {
  scope: 'crawl.scope',
  delay: 'crawl.delay',
  maxPages: 'crawl.max_pages',
  maxDepth: 'crawl.max_depth',
};
const OTHER_OPTIONS = ['dir', 'signal', 'settings', 'log'];

export const crawl: Crawl = async function* (seeds, options = {}) {
  yield* crawlWith(invocationOf([seeds].flat().map(String), options), options);
};

/** A program's crawl does not change with the environment that it runs in. */
function invocationOf(args: string[], options: CrawlOptions): Omit<Invocation, 'dir'> {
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
  const flags = Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : { name, flag: name, value: [value].flat().join('\n') },
  );
  return { command: 'crawl', args, options: {}, sources: { environment: {}, assignments: [], flags } };
}
