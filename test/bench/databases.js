import { hash } from 'node:crypto';
import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql, startPostgres } from '../support/postgres.js';
import { inTempDir, median, printTable, service } from './measure.js';
import { connect, TOKEN_ENV } from './rpc.js';

const [CLIENTS, HOSTS, WARM_UP_MS, RUN_MS] = [100, 2000, 15_000, 45_000];

const urlOf = (host, n) => `https://site${host % HOSTS}.test/articles/${n}/a-page-of-usual-length.html`;

/** A page gives two new links and eight that the frontier has, or soon will. */
function linksOf(url) {
  const [host, n] = url.match(/\d+/g).map(Number);
  const known = Array.from({ length: 8 }, (_, i) => urlOf(host + (i === 0 ? n : 0), Math.floor((n * i) / 8)));
  return [urlOf(host, 2 * n + 1), urlOf(host, 2 * n + 2), ...known].map((link) => ({ url: link }));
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
        links: urls.flatMap(({ url }) => linksOf(url)),
        outcomes: urls.map(({ id, url }) => ({ id, state: 'done', captures: [captureOf(url)] })),
      };
    });
    await call('sendAllData', {
      client,
      reports: [...reports, ...job.recalls.map((lease) => ({ lease, release: true }))],
    });
  }
}

const measure = (name, flags, bytesOnDisk) =>
  inTempDir(async (cwd) => {
    writeFileSync(join(cwd, 'seeds.txt'), Array.from({ length: HOSTS }, (_, host) => urlOf(host, 0)).join('\n'));
    const serve = await service(['serve', '--seeds', 'seeds.txt', '--listen', '127.0.0.1:0', ...flags], {
      cwd,
      ...TOKEN_ENV,
    });
    const { call, close } = connect(serve.url);
    const run = { jobMs: [] };
    const clients = Promise.all(Array.from({ length: CLIENTS }, (_, i) => simulateClient(call, `c${i}`, run)));
    const sampleAfter = async (ms) => (
      await Promise.race([sleep(ms), clients]),
      { ...(await call('getStatus')), at: performance.now() }
    );
    const [from, to] = [await sampleAfter(WARM_UP_MS), await sampleAfter(RUN_MS)];
    run.isOver = true;
    await clients;
    const { done, found } = await call('getStatus');
    await close();
    await serve.stop();
    const rate = (1000 * (to.done - from.done)) / (to.at - from.at);
    return [
      name,
      rate.toFixed(0),
      `${median(run.jobMs).toFixed(0)} ms`,
      done,
      found,
      `${((await bytesOnDisk(cwd)) / 1e6).toFixed(0)} MB`,
    ];
  });

export async function run({ only }) {
  const rows = [];
  if (only.test('SQLite'))
    rows.push(await measure('SQLite', [], (cwd) => statSync(join(cwd, 'dcrawl-data/crawl.db')).size));
  if (only.test('PostgreSQL')) {
    const postgres = await startPostgres();
    const url = await postgres.newDatabase();
    const size = async () => (await sql(url, 'SELECT pg_database_size(current_database()) AS size'))[0].size;
    rows.push(await measure('PostgreSQL', ['--database', url], size).finally(postgres.stop));
  }
  printTable(['Database', 'Pages a second', 'Median getJob', 'Pages', 'URLs', 'Size'], rows);
}
