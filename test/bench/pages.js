import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DCRAWL, inTempDir, median, printTable, printTarget, service, timed } from './measure.js';
import { startNginx } from './nginx.js';

const PACKAGES = 'postgresql-doc-15 python3.11-doc nginx-light python3-scrapy wget wget2 lbzip2 time';
const FLAGS = ['--delay', 0, '--host-concurrency', 8];
const NOTHING_INSTALLED = { env: { PATH: '/nowhere' } };
const peer = (name) => fileURLToPath(new URL(`peers/${name}`, import.meta.url));

const crawl = (format, options) => (seeds, cwd) =>
  timed([...DCRAWL, 'crawl', ...seeds, ...FLAGS, '--format', format], { cwd, ...options });

/** From the start of the first of the three processes until the client has ended. */
const threeRoles = (format) => async (seeds, cwd) => {
  const startedAt = performance.now();
  const [ftp, serve, { mb }] = await Promise.all([
    service(['ftp', '--listen', '127.0.0.1:18003'], { cwd }),
    service(
      ['serve', ...seeds, ...FLAGS, '--format', format, '--listen', '127.0.0.1:18001', '--store', '127.0.0.1:18003'],
      { cwd },
    ),
    timed([...DCRAWL, 'client', 'foreground', '--server', '127.0.0.1:18001', '--exit-when-done'], { cwd }),
  ]);
  const seconds = (performance.now() - startedAt) / 1000;
  await Promise.all([ftp.stop(), serve.stop()]);
  return { seconds, mb };
};

// wget exits with 8 where a link is dead.
const CRAWLERS = {
  'dcrawl WARC': crawl('warc'),
  'dcrawl tar.bz2 with lbzip2': crawl('tar.bz2'),
  'dcrawl tar.bz2': crawl('tar.bz2', NOTHING_INSTALLED),
  'dcrawl three roles, WARC': threeRoles('warc'),
  'dcrawl three roles, tar.bz2 with lbzip2': threeRoles('tar.bz2'),
  'wget2, then tar with lbzip2': (seeds, cwd) =>
    timed(
      [
        'sh',
        '-c',
        'wget2 -q -r -l 0 --max-threads 8 -P pages "$@"; tar -I lbzip2 -cf pages.tar.bz2 pages',
        'sh',
        ...seeds,
      ],
      { cwd },
    ),
  'wget --warc-file': (seeds, cwd) =>
    timed(['wget', '-q', '-r', '-l', 'inf', '--follow-tags=a', '--warc-file=pages', ...seeds], { cwd, codes: [0, 8] }),
  Scrapy: (seeds, cwd) => timed(['/usr/bin/scrapy', 'runspider', peer('spider.py'), '-a', `seeds=${seeds}`], { cwd }),
  Crawlee: (seeds, cwd) => timed([process.execPath, peer('crawlee.js'), installCrawlee(), ...seeds], { cwd }),
};

function installCrawlee() {
  const home = fileURLToPath(new URL('../../node_modules/.cache/bench-peers', import.meta.url));
  mkdirSync(home, { recursive: true });
  if (!existsSync(join(home, 'node_modules'))) execFileSync('npm', ['install', '--prefix', home, '@crawlee/cheerio@3']);
  return home;
}

/** Runs the crawlers in turn, round after round, so that a slow spell of the machine falls on all of them. */
async function compare(names, seeds, nginx, runs) {
  const results = Object.fromEntries(names.map((name) => [name, []]));
  let first;
  for (let round = 0; round < runs; round++) {
    for (const name of names) {
      await inTempDir(async (dir) => {
        results[name].push(await CRAWLERS[name](seeds, dir));
        if (round === 0 && name.startsWith('dcrawl')) await timed([...DCRAWL, 'verify'], { cwd: dir });
      });
      const pages = nginx.takePages();
      first ??= pages;
      // Each page exactly once is dcrawl's promise. A peer need only get the same ones.
      const urls = name.startsWith('dcrawl') ? pages.urls : [...new Set(pages.urls)];
      if (String(urls) !== String([...new Set(first.urls)]))
        throw new Error(`${name} fetched ${urls.length} pages, not the same ${first.urls.length}`);
    }
  }
  console.log(
    `${first.urls.length} pages, ${(first.bytes / 1e6).toFixed(0)} MB, the same for each. Medians of ${runs}.\n`,
  );
  const medianOf = (field) => (name) => (results[name] ? median(results[name].map((each) => each[field])) : NaN);
  const [seconds, mb] = [medianOf('seconds'), medianOf('mb')];
  const row = (name) => [name, `${seconds(name).toFixed(2)} s`, `${mb(name).toFixed(0)} MB`];
  printTable(['Crawler', 'Wall time', 'Peak memory'], names.map(row));
  return { seconds, mb };
}

export async function run({ runs, only }) {
  try {
    execFileSync('dpkg', ['-s', ...PACKAGES.split(' ')], { stdio: 'ignore' });
  } catch {
    throw new Error(`this benchmark needs Debian's packages: apt-get install ${PACKAGES}`);
  }
  const names = Object.keys(CRAWLERS).filter((name) => only.test(name));
  const single = names.filter((name) => /^dcrawl (?!three)/.test(name));
  await inTempDir(async (dir) => {
    const nginx = await startNginx(dir, 40);
    try {
      const { seconds, mb } = await compare(names, nginx.seeds.slice(0, 4), nginx, runs);
      const ratio = (a, b, target) => printTarget(`${a} / ${b}`, seconds(a) / seconds(b), target);
      ratio('Scrapy', 'dcrawl WARC', { least: 12 });
      ratio('wget --warc-file', 'dcrawl WARC', { least: 2.5 });
      ratio('Scrapy', 'dcrawl tar.bz2', { least: 4 });
      ratio('Scrapy', 'dcrawl tar.bz2 with lbzip2', { least: 7 });
      for (const format of ['WARC', 'tar.bz2 with lbzip2'])
        ratio(`dcrawl three roles, ${format}`, `dcrawl ${format}`, { most: 1.4 });
      for (const name of single) printTarget(`${name}, peak MB`, mb(name), { most: 350 });
      const copies = [...'0123456789'].flatMap((n) =>
        nginx.seeds.slice(0, 4).map((seed) => seed.replace('/index', `/copy${n}/index`)),
      );
      for (const [where, seeds] of single.length > 0
        ? Object.entries({ 'the same hosts': copies, '40 hosts': nginx.seeds })
        : []) {
        console.log(`\nTen times the pages, on ${where}:`);
        const large = await compare(single, seeds, nginx, 1);
        for (const name of single)
          printTarget(`${name}, growth of peak memory`, large.mb(name) / mb(name), { most: 1.3 });
      }
    } finally {
      await nginx.stop();
    }
  });
}
