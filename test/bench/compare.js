// Times crawlers on the manuals that nginx serves.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DCRAWL, inTempDir, median, printTable, timed, TIMED_ENV } from './measure.js';
import { CACHE } from './nginx.js';

const PACKAGES = 'postgresql-doc-15 python3.11-doc nginx python3-scrapy wget wget2 lbzip2 time';
export const FLAGS = ['--delay', 0, '--host-concurrency', 8];
export const peer = (name) => fileURLToPath(new URL(`peers/${name}`, import.meta.url));

export const dcrawl =
  (format, { flags = [] } = {}) =>
  (seeds, options) =>
    timed([...DCRAWL, 'crawl', ...seeds, ...FLAGS, '--format', format, ...flags], options);
export const scrapy = (seeds, options) =>
  timed(['/usr/bin/scrapy', 'runspider', peer('spider.py'), '-a', `seeds=${seeds}`], options);
export const crawlee = (seeds, options) =>
  timed([process.execPath, peer('crawlee.js'), installCrawlee(), ...seeds], options);

function installCrawlee() {
  const home = join(CACHE, 'peers');
  mkdirSync(home, { recursive: true });
  if (!existsSync(join(home, 'node_modules')))
    execFileSync('npm', ['install', '--prefix', home, '@crawlee/cheerio@3'], { encoding: 'utf8' });
  return home;
}

export function requirePackages() {
  try {
    execFileSync('dpkg', ['-s', ...PACKAGES.split(' ')], { stdio: 'ignore' });
  } catch {
    throw new Error(`this benchmark needs Debian's packages: apt-get install ${PACKAGES}`);
  }
}

/**
 * Runs the crawlers in turn, round after round, so that a slow spell of the machine falls on all of them. Returns `medianOf`,
 * which gives the median of one crawler's figure, and `ratiosOf`, which divides one crawler's figure by another's in each round.
 */
export async function compare(crawlers, seeds, nginx, runs) {
  if (crawlers.length === 0) throw new Error('nothing was measured, as --only matches no crawler');
  const results = new Map(crawlers.map(([name]) => [name, []]));
  const env = { ...TIMED_ENV, NODE_EXTRA_CA_CERTS: nginx.caFile };
  let first;
  for (let round = 0; round < runs; round++) {
    for (const [name, crawl] of crawlers) {
      await inTempDir(async (cwd) => {
        results.get(name).push(await crawl(seeds, { cwd, env }));
        if (round === 0 && name.startsWith('dcrawl')) await timed([...DCRAWL, 'verify'], { cwd });
      });
      const pages = nginx.takePages();
      first ??= pages;
      // Each page exactly once is dcrawl's promise. A peer need only get the same ones.
      const urls = name.startsWith('dcrawl') ? pages.urls : [...new Set(pages.urls)];
      if (urls.length < 500 * seeds.length || String(urls) !== String([...new Set(first.urls)]))
        throw new Error(`${name} fetched ${urls.length} pages, and the first crawler ${first.urls.length}`);
    }
  }
  console.log(
    `${first.urls.length} pages, ${(first.bytes / 1e6).toFixed(0)} MB as sent, the same for each. Medians and ranges of ${runs}.\n`,
  );
  const valuesOf = (name, figure) =>
    results.get(name)?.map((each) => (typeof figure === 'string' ? each[figure] : figure(each))) ?? [NaN];
  const cell = (name, figure, digits, unit) => {
    const values = valuesOf(name, figure);
    const [middle, least, most] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
      value.toFixed(digits),
    );
    return `${middle} ${unit}${runs > 1 ? ` (${least} to ${most})` : ''}`;
  };
  const medianOf = (name, figure) => median(valuesOf(name, figure));
  printTable(
    ['Crawler', 'Wall time', 'CPU time', 'Peak memory'],
    [...results.keys()]
      .sort((a, b) => medianOf(a, 'seconds') - medianOf(b, 'seconds'))
      .map((name) => [name, cell(name, 'seconds', 1, 's'), cell(name, 'cpu', 1, 's'), cell(name, 'mb', 0, 'MB')]),
  );
  const ratiosOf = (a, b, figure) => valuesOf(a, figure).map((value, round) => value / valuesOf(b, figure)[round]);
  return { medianOf, ratiosOf };
}
