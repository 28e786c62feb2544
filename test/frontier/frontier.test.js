// The contract that both databases keep.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addAccount, revokeAccount } from '../../src/coordinator/accounts.ts';
import { URL_STATES } from '../../src/frontier/db/rows.ts';
import { findPage, readArchives } from '../../src/frontier/queries/pages.ts';
import { requeueCaptures } from '../../src/frontier/reports/repair.ts';
import { readMachines } from '../../src/frontier/scheduling/clients.ts';
import { SEEDED } from '../support/files.js';
import { CAPTURE, DATABASES, done, link, openOn, pathsOf, tasksOf } from '../support/frontier.js';

describe.for(Object.keys(DATABASES))('on %s', (kind) => {
  const open = (...args) => openOn(kind, ...args);

  test('each URL is handed out once, in the order found', async () => {
    const { job, report } = await open();
    const [lease] = (await job('c')).leases;
    await report('c', lease, {
      links: ['/b', '/a', '/b#x', '/', '/a?utm_source=x'].map((href) => link(href)),
      outcomes: lease.urls.map(done),
    });
    expect(pathsOf(await job('c'))).toEqual(['/b', '/a']);
    await report('c', lease, { links: [link('/%61')] });
    expect(pathsOf(await job('c'))).toEqual([]);
  });

  test('a host goes to one client at a time, on any port or scheme', async () => {
    const { job } = await open({}, ['/', 'https://a.test:8443/', 'http://a.test./x']);
    expect(tasksOf(await job('c'))).toHaveLength(3);
    expect(tasksOf(await job('d'))).toEqual([]);
  });

  test('returned URLs come first, and not before the time that their last client named', async () => {
    const crawl = await open();
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, { links: [link('/new')], waitMs: 700, release: true });
    crawl.now += 700;
    expect(pathsOf(await crawl.job('d'))).toEqual([]);
    crawl.now += 1;
    expect(pathsOf(await crawl.job('d'))).toEqual(['/', '/new']);
  });

  test('a silent client loses its host, which waits for a delay, and what the client then says is ignored', async () => {
    const crawl = await open();
    const [old] = (await crawl.job('c', { number: 1 })).leases;
    crawl.now += 60_000;
    expect(await crawl.frontier.expire()).toEqual([]);
    crawl.now += 1;
    expect(await crawl.frontier.expire()).toEqual([{ id: 'me/c', barred: undefined }]);
    expect(pathsOf(await crawl.job('d'))).toEqual([]);
    crawl.now += 1000;
    const [next] = (await crawl.job('d')).leases;
    expect(next.lease).toBeGreaterThan(old.lease);
    for (const lease of [old, next]) {
      expect(await crawl.report('c', lease, { links: [link('/x')], outcomes: old.urls.map(done) })).toEqual([
        lease.lease,
      ]);
    }
    expect(await crawl.status()).toMatchObject({ leased: 1, found: 1 });
    await expect(crawl.job('c', { number: 2 })).rejects.toThrow('lost its leases');
  });

  test("a revoked client's host waits until its lease would have ended", async () => {
    const crawl = await open();
    await addAccount(crawl.database, 'lab', {});
    await crawl.frontier.findWork({ account: 'lab' }, { client: 'c', maxHosts: 1 }, { isFirst: true, isLast: true });
    await revokeAccount(crawl.database, 'lab');
    expect(await crawl.frontier.expire()).toEqual([{ id: 'lab/c', barred: 'revoked' }]);
    expect((await crawl.job('d')).readyInMs).toBe(61_000);
  });

  test('a repeated call changes nothing, even across a restart', async () => {
    const crawl = await open();
    const { leases } = await crawl.job('c', { number: 1 });
    await crawl.reopen();
    expect((await crawl.job('c', { number: 1 })).leases).toEqual(leases);
    const report = { links: [link('/x')], outcomes: leases[0].urls.map(done), bytes: 5 };
    await crawl.report('c', leases[0], report);
    await crawl.report('c', leases[0], report);
    expect(await crawl.status()).toMatchObject({ done: 1, queued: 1, sent: 1, bytes: 5 });
  });

  test('a client that holds more than its share is asked to hand hosts back', async () => {
    const { job } = await open({}, ['/', 'http://b.test/', 'http://c.test/', 'http://d.test/']);
    expect((await job('c')).leases).toHaveLength(4);
    await job('d');
    expect((await job('c')).recalls).toHaveLength(2);
  });

  test('a refused link keeps its reason until a better way to it is found', async () => {
    const { job, report, status } = await open({ 'crawl.max_depth': 1 });
    const [lease] = (await job('c')).leases;
    await report('c', lease, {
      links: [link('/x', { depth: 2 }), link('/y', { nofollow: true }), link('http://b.test/')],
    });
    expect((await status()).reasons.skipped).toEqual({ 'too-deep': 1, nofollow: 1, 'out-of-scope': 1 });
    await report('c', lease, { links: [link('/x'), link('/y')] });
    expect(pathsOf(await job('c'))).toEqual(['/x', '/y']);
  });

  test('new settings judge the waiting and skipped URLs again', async () => {
    const crawl = await open();
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, {
      links: [link('/x'), link('http://b.test/')],
      outcomes: lease.urls.map(done),
      release: true,
    });
    await crawl.reopen({ 'crawl.scope': 'all', 'crawl.exclude': ['/x'] });
    expect((await crawl.pages()).map(({ state, reason }) => reason ?? state)).toEqual(['done', 'excluded', 'queued']);
    await expect(crawl.reopen({ 'crawl.drop_query': true })).rejects.toThrow('use a new --dir');
  });

  test.for([
    ['crawl.max_pages', { done: 2, queued: 2 }],
    ['crawl.max_host_pages', { done: 2, reasons: { skipped: { 'host-budget': 2 } } }],
  ])('%s counts stored pages, and not failures', async ([key, expected]) => {
    const { job, report, status } = await open({ [key]: 2 }, ['/1', '/2', '/3', '/4', '/5']);
    const [lease] = (await job('c')).leases;
    await report('c', lease, {
      outcomes: [done(lease.urls[0]), { id: lease.urls[1].id, state: 'failed', reason: 'dns' }],
    });
    await report('c', lease, { outcomes: tasksOf(await job('c')).map(done) });
    expect(pathsOf(await job('c'))).toEqual([]);
    expect(await status()).toMatchObject(expected);
    expect((await job('c')).finished).toBe(true);
  });

  test('whatever clients do, the counters match the rows and every URL can still be fetched', async () => {
    const actions = fc.array(
      fc.tuple(fc.constantFrom('job', 'links', 'done', 'release', 'exit', 'sleep', 'restart'), fc.nat(1), fc.nat(40)),
      { size: 'medium' },
    );
    const property = fc.asyncProperty(actions, async (steps) => {
      const crawl = await open({ 'crawl.scope': 'all', 'crawl.delay': 10 });
      const held = [[], []];
      for (const [action, who, n] of steps) {
        const client = `c${who}`;
        const lease = held[who][n % held[who].length] ?? { lease: 0, urls: [] };
        if (action === 'job')
          held[who].push(
            ...Object.values(await crawl.job(client))
              .filter(Array.isArray)
              .flat()
              .filter((each) => each.urls),
          );
        if (action === 'links')
          await crawl.report(client, lease, {
            links: [n, n + 1, n * 2].map((i) => link(`http://h${i % 3}.test/${i}`)),
          });
        if (action === 'done') await crawl.report(client, lease, { outcomes: lease.urls.slice(n % 2).map(done) });
        if (action === 'release') await crawl.report(client, lease, { release: true });
        if (action === 'exit') await crawl.frontier.report(`me/${client}`, [], true);
        if (action === 'sleep') await ((crawl.now += n * 2000), crawl.frontier.expire());
        if (action === 'restart') await crawl.reopen();
      }
      const pages = await crawl.pages();
      const counts = Object.fromEntries(
        URL_STATES.map((state) => [state, pages.filter((page) => page.state === state).length]),
      );
      expect(await crawl.status()).toMatchObject(counts);

      for (let round = 0; round < 30 && !(await crawl.frontier.isFinished()); round++) {
        crawl.now += 100_000;
        await crawl.frontier.expire();
        for (const lease of (await crawl.job('last')).leases)
          await crawl.report('last', lease, { outcomes: lease.urls.map(done), release: true });
      }
      expect(await crawl.status()).toMatchObject({ done: pages.length, queued: 0, leased: 0 });
    });
    await fc.assert(property, { ...SEEDED, numRuns: 20 });
  }, 180_000);

  test('a call that its client has given up on is given nothing', async () => {
    const { job, report } = await open();
    const [lease] = (await job('c', { number: 1 })).leases;
    await job('c', { number: 2 });
    await report('c', lease, { links: [link('/x')] });
    for (const number of [1, 2]) expect(pathsOf(await job('c', { number }, { isFirst: false }))).toEqual([]);
    expect(pathsOf(await job('c', { number: 3 }))).toEqual(['/x']);
  });

  test('a client cannot widen the scope by calling a link a seed or an asset', async () => {
    const { job, report, status } = await open({ 'crawl.include': ['/news/'] });
    const [lease] = (await job('c')).leases;
    await report('c', lease, { links: [link('http://b.test/', { kind: 'seed' }), link('/x', { kind: 'asset' })] });
    expect((await status()).reasons.skipped).toEqual({ 'out-of-scope': 1, 'not-included': 1 });
  });

  test('a URL that new settings refused is taken when a link that they allow turns up', async () => {
    const crawl = await open({ 'crawl.nofollow': false });
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, { links: [link('/x', { nofollow: true })] });
    await crawl.reopen({ 'crawl.nofollow': true });
    expect(await crawl.status()).toMatchObject({ skipped: 1 });
    await crawl.report('c', lease, { links: [link('/x')] });
    expect(await crawl.status()).toMatchObject({ skipped: 0, queued: 1 });
  });

  test('a transaction that fails leaves no trace', async () => {
    const crawl = await open();
    const [lease] = (await crawl.job('c')).leases;
    const links = [link('/x')];
    await expect(crawl.report('c', lease, { links, bytes: NaN })).rejects.toThrow(/null|bigint/i);
    await crawl.report('c', lease, { links });
    expect(pathsOf(await crawl.job('c'))).toEqual(['/x']);
  });

  test('a revisit that is handed back keeps its page and its count of tries', async () => {
    const crawl = await open({ 'crawl.delay': 0 });
    const [first] = (await crawl.job('c')).leases;
    await crawl.report('c', first, { outcomes: first.urls.map(done), release: true });
    await crawl.reopen({}, { recrawl: true });
    const [second] = (await crawl.job('c')).leases;
    await crawl.report('c', second, {
      outcomes: [{ id: first.urls[0].id, state: 'queued', attempts: 1 }],
      release: true,
    });
    expect(await crawl.status()).toMatchObject({ done: 1, due: 1 });
    expect(tasksOf(await crawl.job('c'))).toMatchObject([{ attempts: 1, known: { sha256: CAPTURE.sha256 } }]);
  });

  test('a stored page that becomes a seed gets the interval of seeds', async () => {
    const crawl = await open({ 'recrawl.continuous': true, 'recrawl.seed_interval': 60, 'recrawl.jitter': 0 });
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, { links: [link('/news')], outcomes: lease.urls.map(done) });
    await crawl.report('c', lease, { outcomes: tasksOf(await crawl.job('c')).map(done) });
    await crawl.reopen({}, { seeds: [new URL('http://a.test/news')] });
    expect((await crawl.pages()).map(({ dueAt }) => dueAt - crawl.now)).toEqual([60_000, 60_000]);
  });

  test('a continuous crawl leaves a host alone while the budget is full, and goes on when that is raised', async () => {
    const crawl = await open({ 'recrawl.continuous': true, 'crawl.max_pages': 1, 'crawl.delay': 0 }, ['/1', '/2']);
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, { outcomes: lease.urls.map(done), release: true });
    await crawl.job('c');
    expect(await crawl.status()).toMatchObject({ hosts: 0, queued: 1 });
    await crawl.reopen({ 'crawl.max_pages': 2 });
    expect(pathsOf(await crawl.job('c'))).toEqual(['/2']);
  });

  test('odd text from the web is kept', async () => {
    const crawl = await open({ 'crawl.scope': 'all' });
    const [lease] = (await crawl.job('c')).leases;
    const title = `'); DROP TABLE urls; -- {"a",\\} NULL 😀`;
    const far = link(`http://${createHash('shake256', { outputLength: 3000 }).digest('hex')}.test/`);
    await crawl.report('c', lease, {
      links: [far],
      outcomes: [{ ...done(lease.urls[0]), detail: '\0', captures: [{ ...CAPTURE, title }] }],
    });
    expect(await crawl.pages()).toMatchObject([{ capture: { ...CAPTURE, title } }, { url: far.url }]);
    expect(await findPage(crawl.database, new URL(far.url), {})).toMatchObject({ state: 'queued' });
  });

  test('a repair queues the pages of a lost archive, and they count once when stored again', async () => {
    const crawl = await open({ 'crawl.max_host_pages': 1, 'crawl.delay': 0 });
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, { outcomes: lease.urls.map(done), release: true });
    const archives = () => Readable.from(readArchives(crawl.database)).toArray();
    const [{ archive, captures }] = await archives();
    expect(await requeueCaptures(crawl.database, archive, captures)).toBe(1);
    expect(await archives()).toEqual([]);
    expect(pathsOf(await crawl.job('c'))).toEqual(['/']);
  });

  test("a machine's totals add up over its runs", async () => {
    const crawl = await open({ 'crawl.delay': 0 }, ['/1', '/2']);
    for (const client of ['first', 'second']) {
      await crawl.frontier.report('me/first', [], true);
      const [lease] = (await crawl.job(client, { about: { machine: 'm', version: client } })).leases;
      await crawl.report(client, lease, { outcomes: [done(lease.urls[0])], bytes: 10 });
    }
    expect(await crawl.database.read(readMachines)).toMatchObject([
      { name: 'm', version: 'second', pages: 2, bytes: 20, isRunning: true },
    ]);
  });
});
