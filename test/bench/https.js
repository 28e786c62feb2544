// The main workload: real pages over TLS, in gzip, from a server that offers HTTP/2.

import { compare, crawlee, dcrawl, peer, requirePackages, scrapy } from './compare.js';
import { inTempDir, printTable, printTarget, timed } from './measure.js';
import { startNginx } from './nginx.js';

const HOSTS = 12;
const WARC = 'dcrawl WARC';
const LANES = `${WARC}, four lanes`;
// wget2 exits with 8 where a link is dead.
const CRAWLERS = {
  [WARC]: dcrawl('warc'),
  wget2: (seeds, options) =>
    timed(
      [
        'wget2',
        '-q',
        '-r',
        '-l',
        0,
        '--max-threads',
        8,
        '--no-http2',
        '--compression=gzip',
        '--no-ocsp',
        `--ca-certificate=${options.env.NODE_EXTRA_CA_CERTS}`,
        ...seeds,
      ],
      { ...options, codes: [0, 8] },
    ),
  'A bare undici loop': (seeds, options) => timed([process.execPath, peer('bare-loop.js'), ...seeds], options),
  'dcrawl tar.bz2': dcrawl('tar.bz2'),
  Scrapy: scrapy,
  Crawlee: crawlee,
};

export async function run({ runs, only }) {
  requirePackages();
  const crawlers = Object.entries(CRAWLERS).filter(([name]) => only.test(name));
  await inTempDir(async (dir) => {
    const nginx = await startNginx(dir, 10 * HOSTS, true);
    try {
      const { medianOf, ratiosOf } = await compare(crawlers, nginx.seeds.slice(0, HOSTS), nginx, runs);
      if (!only.test(WARC)) return;
      printThreads(medianOf, [WARC]);
      printTarget(`wall time, ${WARC} / wget2`, ratiosOf(WARC, 'wget2', 'seconds'), { most: 1.6 });
      printTarget(`CPU time, ${WARC} / the bare loop`, ratiosOf(WARC, 'A bare undici loop', 'cpu'), { most: 2.2 });
      printTarget(`${WARC}, peak MB`, medianOf(WARC, 'mb'), { most: 300 });
      if (!only.test('ten times the hosts')) return;
      console.log('\nTen times the hosts:');
      const withLanes = dcrawl('warc', { flags: ['--set', 'client.lanes=4'] });
      const large = await compare([[WARC, CRAWLERS[WARC]]], nginx.seeds, nginx, Math.min(runs, 3));
      printThreads(large.medianOf, [WARC]);
      printTarget('growth of peak memory', large.medianOf(WARC, 'mb') / medianOf(WARC, 'mb'), { most: 1.3 });
      console.log();
      printThreads((await compare([[LANES, withLanes]], nginx.seeds, nginx, 1)).medianOf, [LANES]);
    } finally {
      await nginx.stop();
    }
  });
}

/** The busiest thread says how many cores one process can use. */
function printThreads(of, names) {
  const others = ({ threads }) =>
    threads
      .slice(1)
      .toSorted((a, b) => b - a)
      .slice(0, 12)
      .filter((cpu) => cpu >= 0.1);
  printTable(
    ['Crawler', 'Main thread', 'The busiest others', 'Cores that it can keep busy'],
    names.map((name) => [
      name,
      `${of(name, ({ threads }) => threads[0]).toFixed(1)} s`,
      Array.from({ length: of(name, (each) => others(each).length) }, (_, i) =>
        of(name, (each) => others(each)[i] ?? 0).toFixed(1),
      ).join(', '),
      of(name, ({ cpu, threads }) => cpu / Math.max(...threads)).toFixed(1),
    ]),
  );
}
