import { hash } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect as connectSocket, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RELEASES } from '../released/releases.js';
import { startPostgres } from '../support/postgres.js';
import { buildRelease } from '../support/released-build.js';
import { cpuSecondsOf, DCRAWL, inTempDir, median, printTable, printTarget, service } from './measure.js';
import { connect, TOKEN_ENV } from './rpc.js';

const [CLIENTS, HOSTS, WARM_UP_MS, RUN_MS] = [100, 2000, 10_000, 30_000];
const REDIRECT_EVERY = 20;

const urlOf = (host, n) => `https://site${host % HOSTS}.test/articles/${n}/a-page-of-usual-length.html`;

/** A page gives two new links and eight that the frontier has, or soon will. One of the eight, and some new ones, are on other hosts. */
function linksOf(url) {
  const [host, n] = url.match(/\d+/g).map(Number);
  const known = Array.from({ length: 8 }, (_, i) => urlOf(host + (i === 0 ? n : 0), Math.floor((n * i) / 8)));
  return [urlOf(host, 2 * n + 1), urlOf(host + (n % 5 === 4 ? n : 0), 2 * n + 2), ...known].map((link) => ({
    url: link,
  }));
}

/** Returns where a URL redirects to, if it does: every other time to another host. */
function targetOf(url) {
  const [host, n] = url.match(/\d+/g).map(Number);
  if (n % REDIRECT_EVERY !== 7 || url.endsWith('/')) return undefined;
  return `${urlOf(host + (n % (2 * REDIRECT_EVERY) === 7 ? 1 : 0), n)}/`;
}

/** Relays to PostgreSQL, and holds each request back. Returns the URL that leads through it. */
async function delayed(url, ms) {
  const { port } = new URL(url);
  const relay = createServer({ noDelay: true }, (near) => {
    const far = connectSocket({ port, host: '127.0.0.1', noDelay: true });
    for (const [one, other] of [
      [near, far],
      [far, near],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
    near.on('data', (chunk) => setTimeout(() => far.write(chunk), ms));
    far.pipe(near);
  }).unref();
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return url.replace(`:${port}`, `:${relay.address().port}`);
}

/** Speaks the protocol as a real client does, but fetches and stores in no time. */
async function simulateClient(call, client, run) {
  for (let number = 1; !run.isOver; number++) {
    const startedAt = performance.now();
    const job = await call('getJob', { client, number, maxHosts: HOSTS / CLIENTS, waitMs: 1000 });
    run.jobMs.push(performance.now() - startedAt);
    const reports = [...job.leases, ...job.refills].map(({ lease, urls }) => {
      const archive = `site/${client}.${number}.${lease}.tar.bz2`;
      const captureOf = (url) => ({
        archive,
        entry: url.slice(8),
        status: 200,
        contentType: 'text/html',
        bytes: 25_000,
        sha256: hash('sha256', url),
        title: 'A title of usual length',
        fetchedAt: Date.now(),
      });
      return {
        lease,
        links: urls.flatMap(({ url }) => (targetOf(url) ? { url: targetOf(url), hops: 1 } : linksOf(url))),
        outcomes: urls.map(({ id, url }) =>
          targetOf(url)
            ? { id, state: 'skipped', reason: 'redirect', status: 301, location: targetOf(url) }
            : { id, state: 'done', captures: [captureOf(url)] },
        ),
      };
    });
    await call('sendAllData', {
      client,
      reports: [...reports, ...job.recalls.map((lease) => ({ lease, release: true }))],
    });
  }
}

function measure({ command, coordinators, url }) {
  return inTempDir(async (cwd) => {
    writeFileSync(join(cwd, 'seeds.txt'), Array.from({ length: HOSTS }, (_, host) => urlOf(host, 0)).join('\n'));
    const flags = ['--listen', '127.0.0.1:0', '--set', 'server.lease_time=1h', ...(url ? ['--database', url] : [])];
    const serves = [];
    for (let i = 0; i < coordinators; i++)
      serves.push(
        await service(
          ['serve', ...(i === 0 ? ['--seeds', 'seeds.txt'] : ['--dir', 'other']), ...flags],
          { cwd, ...TOKEN_ENV },
          command,
        ),
      );
    const connections = serves.map((serve) => connect(serve.url));
    const run = { jobMs: [] };
    const clients = Promise.all(
      Array.from({ length: CLIENTS }, (_, i) => simulateClient(connections[i % coordinators].call, `c${i}`, run)),
    );
    const sampleAfter = async (ms) => {
      await Promise.race([sleep(ms), clients]);
      const { done } = await connections[0].call('getStatus');
      return { done, at: performance.now(), cpu: serves.reduce((sum, { child }) => sum + cpuSecondsOf(child.pid), 0) };
    };
    const [from, to] = [await sampleAfter(WARM_UP_MS), await sampleAfter(RUN_MS)];
    run.isOver = true;
    clients.catch(() => {});
    for (const { child } of serves) child.kill('SIGKILL');
    await Promise.all(serves.map(({ ended }) => ended));
    const pages = to.done - from.done;
    return {
      rate: (1000 * pages) / (to.at - from.at),
      cpuMs: (1000 * (to.cpu - from.cpu)) / pages,
      jobMs: median(run.jobMs),
    };
  });
}

const SETUPS = {
  SQLite: { coordinators: 1 },
  PostgreSQL: { coordinators: 1, delayMs: 0 },
  'PostgreSQL, two coordinators': { coordinators: 2, delayMs: 0 },
  'PostgreSQL 2 ms away, two coordinators': { coordinators: 2, delayMs: 2 },
};

async function measureSetup({ coordinators, delayMs }, command) {
  const postgres = delayMs === undefined ? undefined : await startPostgres();
  const url = await postgres?.newDatabase();
  return measure({ command, coordinators, url: delayMs ? await delayed(url, delayMs) : url }).finally(postgres?.stop);
}

export async function run({ runs, only }) {
  const entrants = Object.entries(SETUPS)
    .flatMap(([name, setup]) => [
      { name, setup, samples: [] },
      ...(setup.delayMs === 0 && setup.coordinators === 2
        ? []
        : [{ name: `${name}, released`, setup, isReleased: true, samples: [] }]),
    ])
    .filter(({ name }) => only.test(name));
  // They take turns, so that a slow spell of the machine does not fall on one of them.
  for (let i = 0; i < runs; i++)
    for (const { setup, isReleased, samples } of entrants)
      samples.push(await measureSetup(setup, isReleased ? [process.execPath, buildRelease(RELEASES[0])] : DCRAWL));

  const results = new Map(
    entrants.map(({ name, samples }) => {
      const [rates, cpuTimes, jobTimes] = ['rate', 'cpuMs', 'jobMs'].map((key) => samples.map((each) => each[key]));
      return [name, { rates, rate: median(rates), cpuMs: median(cpuTimes), jobMs: median(jobTimes) }];
    }),
  );
  printTable(
    ['Database', 'Pages a second', "Coordinators' CPU for a page", 'Median getJob'],
    Array.from(results, ([name, { rates, rate, cpuMs, jobMs }]) => [
      name,
      `${rate.toFixed(0)} (${Math.min(...rates).toFixed(0)} to ${Math.max(...rates).toFixed(0)})`,
      `${(1000 * cpuMs).toFixed(0)} µs`,
      `${jobMs.toFixed(0)} ms`,
    ]),
  );
  const ratio = (a, b, least) => printTarget(`${a} / ${b}`, results.get(a)?.rate / results.get(b)?.rate, { least });
  ratio('PostgreSQL 2 ms away, two coordinators', 'PostgreSQL 2 ms away, two coordinators, released', 4);
  ratio('PostgreSQL', 'SQLite', 0.7);
  ratio('PostgreSQL, two coordinators', 'SQLite', 0.7);
  ratio('SQLite', 'SQLite, released', 1);
}
