// Real pages over plain HTTP without compression, where writing the archives is the largest cost.
import { compare, dcrawl, FLAGS, requirePackages } from './compare.js';
import { cpuSecondsOf, DCRAWL, inTempDir, printTarget, service, timed } from './measure.js';
import { startNginx } from './nginx.js';

/** From the start of the first of the three processes until the client has ended. */
const threeRoles = (format) => async (seeds, options) => {
  const startedAt = performance.now();
  const [ftp, serve, { mb, cpu }] = await Promise.all([
    service(['ftp', '--listen', '127.0.0.1:18003'], options),
    service(
      ['serve', ...seeds, ...FLAGS, '--format', format, '--listen', '127.0.0.1:18001', '--store', '127.0.0.1:18003'],
      options,
    ),
    timed([...DCRAWL, 'client', 'foreground', '--server', '127.0.0.1:18001', '--exit-when-done'], options),
  ]);
  const result = {
    seconds: (performance.now() - startedAt) / 1000,
    mb,
    cpu: cpu + cpuSecondsOf(ftp.child.pid) + cpuSecondsOf(serve.child.pid),
  };
  await Promise.all([ftp.stop(), serve.stop()]);
  return result;
};

// wget exits with 8 where a link is dead.
const CRAWLERS = {
  'dcrawl WARC': dcrawl('warc'),
  'dcrawl tar.bz2': dcrawl('tar.bz2'),
  'dcrawl three roles, WARC': threeRoles('warc'),
  'wget2, then tar with lbzip2': (seeds, options) =>
    timed(
      [
        'sh',
        '-c',
        'wget2 -q -r -l 0 --max-threads 8 -P pages "$@"; tar -I lbzip2 -cf pages.tar.bz2 pages',
        'sh',
        ...seeds,
      ],
      options,
    ),
  'wget --warc-file': (seeds, options) =>
    timed(['wget', '-q', '-r', '-l', 'inf', '--follow-tags=a', '--warc-file=pages', ...seeds], {
      ...options,
      codes: [0, 8],
    }),
};

export async function run({ runs, only }) {
  requirePackages();
  await inTempDir(async (dir) => {
    const nginx = await startNginx(dir, 4);
    try {
      const { medianOf, ratiosOf } = await compare(
        Object.entries(CRAWLERS).filter(([name]) => only.test(name)),
        nginx.seeds,
        nginx,
        runs,
      );
      const ratio = (a, b, target) => printTarget(`${a} / ${b}`, ratiosOf(a, b, 'seconds'), target);
      ratio('dcrawl tar.bz2', 'wget2, then tar with lbzip2', { most: 1.2 });
      ratio('wget --warc-file', 'dcrawl WARC', { least: 2.5 });
      ratio('dcrawl three roles, WARC', 'dcrawl WARC', { most: 1.4 });
      if (!only.test('dcrawl WARC') || !only.test('ten times the pages')) return;
      console.log('\nTen times the pages, on the same hosts:');
      const copies = [...'0123456789'].flatMap((n) =>
        nginx.seeds.map((seed) => seed.replace('/index', `/copy${n}/index`)),
      );
      const large = await compare([['dcrawl WARC', CRAWLERS['dcrawl WARC']]], copies, nginx, Math.min(runs, 3));
      printTarget('growth of peak memory', large.medianOf('dcrawl WARC', 'mb') / medianOf('dcrawl WARC', 'mb'), {
        most: 1.3,
      });
    } finally {
      await nginx.stop();
    }
  });
}
