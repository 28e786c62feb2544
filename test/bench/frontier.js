import { DCRAWL, inTempDir, median, peakMbOf, printTable, printTarget, service, timed } from './measure.js';
import { connect, TOKEN_ENV } from './rpc.js';

const [HOSTS, MILLION, NEW_PER_CALL, MILLIONS] = [100_000, 1_000_000, 5000, 50];
/** The longest that any call has taken. */
let longestMs = 0;

// The multiplier scatters consecutive URLs over the hosts, which is the worst order for an index.
const urlOf = (n) => `https://site${(n * 7919) % HOSTS}.test/articles/${n.toString(36)}/a-page-of-usual-length.html`;

/** Offers URLs from `from` up to `to`, each with a repeat drawn from all the earlier ones. Two calls are under way at once. */
async function offer(call, lease, from, to) {
  let next = from;
  const sender = async () => {
    while (next < to) {
      const links = [];
      for (const end = next + NEW_PER_CALL; next < end; next++) {
        links.push({ url: urlOf(next) }, { url: urlOf(Math.floor(next * ((next * 0.618_033_988_75) % 1))) });
      }
      const calledAt = performance.now();
      const { superseded } = await call('sendAllData', { client: 'feeder', reports: [{ lease, links }] });
      longestMs = Math.max(longestMs, performance.now() - calledAt);
      if (superseded.length > 0) throw new Error('the feeder lost its lease');
    }
  };
  const startedAt = performance.now();
  await Promise.all([sender(), sender()]);
  return (2 * (to - from) * 1000) / (performance.now() - startedAt);
}

async function probe(call, cwd, url) {
  const [jobMs, statusMs, pageMs] = [[], [], []];
  for (let i = 0; i < 21; i++) {
    const startedAt = performance.now();
    const { leases } = await call('getJob', { client: 'probe', maxHosts: 100 });
    jobMs.push(performance.now() - startedAt);
    if (leases.length < 100) throw new Error('getJob gave too few hosts');
    const askedAt = performance.now();
    const overview = await fetch(`${url}/dashboard/overview`, {
      headers: { authorization: `Bearer ${TOKEN_ENV.env.DCRAWL_TOKEN}` },
    });
    if ((await overview.json()).hosts.length < 100) throw new Error('the dashboard shows too few hosts');
    if ((await call('lookUp', { url: urlOf(i) })).state === 'unknown') throw new Error('the look-up found nothing');
    pageMs.push(performance.now() - askedAt);
    await call('cExit', { client: 'probe' });
    statusMs.push(1000 * (await timed([...DCRAWL, 'status'], { cwd })).seconds);
  }
  return { jobMs: median(jobMs), statusMs: median(statusMs), pageMs: median(pageMs) };
}

export const run = () =>
  inTempDir(async (cwd) => {
    // A long delay makes a lease four URLs, so the job is the same size however long the queues are.
    const flags = ['--scope', 'all', '--delay', 10, '--listen', '127.0.0.1:0', '--set', 'server.lease_time=1h'];
    const ftp = await service(['ftp', '--listen', '127.0.0.1:0'], { cwd, ...TOKEN_ENV });
    const serve = await service(['serve', 'http://seed.test/', '--store', ftp.url, ...flags], { cwd, ...TOKEN_ENV });
    const { call, close } = connect(serve.url);
    const [{ lease }] = (await call('getJob', { client: 'feeder' })).leases;
    const steps = [];
    for (let held = 0; held < MILLIONS * MILLION; held += MILLION) {
      const rate = await offer(call, lease, held, held + MILLION);
      const isShown = [1, 10, MILLIONS].includes(steps.length + 1);
      steps.push({
        rate,
        mb: peakMbOf(serve.child.pid),
        longestMs,
        ...(isShown && (await probe(call, cwd, serve.url))),
      });
      console.error(`${steps.length} million: ${rate.toFixed(0)} a second, longest call ${longestMs.toFixed(0)} ms`);
    }
    const { found } = await call('getStatus');
    if (found !== MILLIONS * MILLION + 1) throw new Error(`the frontier holds ${found} URLs`);
    const mb = peakMbOf(serve.child.pid);
    await close();
    await Promise.all([serve.stop(), ftp.stop()]);

    const [first, last] = [steps[0], steps.at(-1)];
    const row = (name, { rate, jobMs, statusMs, pageMs, ...soFar }) => [
      name,
      rate.toFixed(0),
      `${soFar.longestMs.toFixed(0)} ms`,
      `${soFar.mb.toFixed(0)} MB`,
      `${jobMs.toFixed(1)} ms`,
      `${statusMs.toFixed(0)} ms`,
      `${pageMs.toFixed(1)} ms`,
    ];
    printTable(
      [
        'Held',
        'Offered a second',
        'Longest call so far',
        'Peak memory',
        'getJob',
        'dcrawl status',
        'Dashboard and a look-up',
      ],
      [row('1 million', first), row('10 million', steps[9]), row(`${MILLIONS} million`, last)],
    );
    printTarget('longest call, in ms', longestMs, { most: 1000 });
    printTarget('peak MB of serve', mb, { most: 400 });
    printTarget('peak memory at the end / at 10 million', mb / steps[9].mb, { most: 1.15 });
    printTarget('status at the end / at 1 million', last.statusMs / first.statusMs, { most: 2 });
  });
