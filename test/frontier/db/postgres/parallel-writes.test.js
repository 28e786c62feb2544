import { hash } from 'node:crypto';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { openPostgres } from '../../../../src/frontier/db/postgres/database.ts';
import { Frontier } from '../../../../src/frontier/frontier.ts';
import { sql, startPostgres } from '../../../support/postgres.js';

let postgres;
beforeAll(async () => (postgres = await startPostgres()).stop);

const [HOSTS, PAGES, CLIENTS] = [12, 24, 6];
const urlOf = (host, page) => `http://h${host % HOSTS}.test/${page % PAGES}`;
const link = (url, hops = 0) => ({ url, kind: 'page', depth: 1, hops });

/** Page 5 of each pair of hosts is a redirect loop, and page 7 is the same on all hosts. */
function visit({ id, url }) {
  const [host, page] = url.match(/\d+/g).map(Number);
  if (page === 5) {
    const location = urlOf(host ^ 1, 5);
    return { links: [link(location, 1)], outcome: { id, state: 'skipped', reason: 'redirect', status: 301, location } };
  }
  const capture = {
    archive: 'a/b',
    entry: url,
    status: 200,
    contentType: null,
    bytes: 1,
    saved: 'raw',
    title: null,
    noindex: false,
    fetchedAt: 1,
    sha256: hash('sha256', page === 7 ? 'same' : url),
  };
  return {
    links: [1, 2, 3].map((step) => link(urlOf(host + step * step, page + step))),
    outcome: { id, state: 'done', captures: [capture] },
  };
}

/** Two coordinators serve clients that fetch in no time. Returns the URLs in the order that they were handed out. */
async function crawlTogether(url, overrides) {
  const frontiers = [];
  for (const _ of [1, 2]) {
    const database = await openPostgres(url, 'serve');
    onTestFinished(database.close);
    const seeds = Array.from({ length: HOSTS }, (_host, host) => new URL(urlOf(host, 0)));
    frontiers.push(
      await Frontier.open(database, {
        overrides: { 'crawl.delay': 0, ...overrides },
        seeds,
        isLocal: false,
        onEvents() {},
      }),
    );
  }
  const handedOut = [];
  const holders = new Map();
  async function work(client, i) {
    for (let turn = i; ; turn++) {
      const frontier = frontiers[turn % 2];
      const job = await frontier.findWork({ account: 'me' }, { client, maxHosts: 2 }, { isFirst: true, isLast: true });
      if (job.finished) return;
      for (const { host, lease } of job.leases) {
        expect(holders.get(host)).toBeUndefined();
        holders.set(host, lease);
      }
      const reports = [...job.leases, ...job.refills].map(({ lease, urls }) => {
        handedOut.push(...urls.map((task) => task.url));
        const visits = urls.map(visit);
        return { lease, links: visits.flatMap(({ links }) => links), outcomes: visits.map(({ outcome }) => outcome) };
      });
      for (const [host, lease] of holders) if (job.recalls.includes(lease)) holders.delete(host);
      reports.push(...job.recalls.map((lease) => ({ lease, links: [], outcomes: [], release: true, waitMs: 0 })));
      await (reports.length > 0 ? frontier.report(`me/${client}`, reports) : frontier.emptyInbox());
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, (_, i) => work(`c${i}`, i)));
  return handedOut;
}

async function expectCountersToMatch(url) {
  const rows = await sql(
    url,
    "SELECT concat_ws(':', state, reason) AS name, count(*) AS value FROM dcrawl.urls GROUP BY 1 ORDER BY 1",
  );
  const counters =
    "SELECT name, value FROM dcrawl.counts WHERE value <> 0 AND name ~ '^(queued|leased|done|failed|skipped|inbox)' ORDER BY 1";
  expect(await sql(url, counters)).toEqual(rows);
  expect(
    await sql(
      url,
      "SELECT name FROM dcrawl.hosts WHERE done <> (SELECT count(*) FROM dcrawl.urls WHERE host_id = hosts.id AND state = 'done')",
    ),
  ).toEqual([]);
  return Object.fromEntries(rows.map(({ name, value }) => [name, Number(value)]));
}

test('writers side by side hand out each URL once, and miss no link, redirect loop or duplicate', async () => {
  const url = await postgres.newDatabase();
  const handedOut = await crawlTogether(url, {});
  expect([handedOut.length, new Set(handedOut).size]).toEqual([HOSTS * PAGES, HOSTS * PAGES]);
  expect(await expectCountersToMatch(url)).toEqual({
    done: HOSTS * (PAGES - 1),
    'failed:redirect-loop': HOSTS / 2,
    'skipped:redirect': HOSTS / 2,
  });
  expect(await sql(url, "SELECT 1 FROM dcrawl.urls WHERE notes LIKE '%duplicateOf%'")).toHaveLength(HOSTS - 1);
});

test.for([17, 101])('they store exactly --max-pages %i', async (maxPages) => {
  const url = await postgres.newDatabase();
  await crawlTogether(url, { 'crawl.max_pages': maxPages });
  expect((await expectCountersToMatch(url)).done).toBe(maxPages);
});

test('a client joins while another transaction is under way', async () => {
  const database = await openPostgres(await postgres.newDatabase(), 'serve');
  onTestFinished(database.close);
  const options = { overrides: {}, seeds: [new URL(urlOf(0, 0))], isLocal: false, onEvents() {} };
  const frontier = await Frontier.open(database, options);
  const job = await database.parallel([], () =>
    frontier.findWork({ account: 'me' }, { client: 'new', maxHosts: 1 }, { isFirst: true, isLast: true }),
  );
  expect(job.leases).toMatchObject([{ host: 'h0.test' }]);
});

test('a write that fails although nobody waited for it fails its transaction, with its own error', async () => {
  const database = await openPostgres(await postgres.newDatabase(), 'serve');
  onTestFinished(database.close);
  const insert = (tables) => tables.query('INSERT INTO counts VALUES (?, 1)', 'twice');
  for (const last of [() => {}, (tables) => tables.query('SELECT 1')]) {
    const transaction = database.transaction(async (tables) => {
      await insert(tables);
      await insert(tables);
      await last(tables);
    });
    await expect(transaction).rejects.toThrow('duplicate key');
  }
  expect(await database.read((tables) => tables.counters.read())).toEqual({});
});
