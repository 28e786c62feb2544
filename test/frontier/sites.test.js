// What the frontier keeps of a site between leases and runs: hints on links, cookies, moves and stops.
import { describe, expect, test } from 'vitest';
import { CAPTURE, DATABASES, done, link, openOn, pathsOf, tasksOf } from '../support/frontier.js';

const cookie = (value, more) => ({
  name: 'sid',
  value,
  domain: 'a.test',
  hostOnly: true,
  path: '/',
  secure: false,
  version: 1,
  ...more,
});
const given = (value) => ({ logins: { cookies: [cookie(value, { isGiven: true })] } });
const reasons = async (crawl) =>
  Object.fromEntries(
    (await crawl.pages()).map(({ url, state, reason }) => [url.replace('http://a.test', ''), reason ?? state]),
  );

describe.each(Object.keys(DATABASES))('on %s', (kind) => {
  test('"Log out" holds against a plain link to the same URL, in either order, and data-method does not', async () => {
    const crawl = await openOn(kind);
    const [lease] = (await crawl.job('c')).leases;
    const [logout, method] = ['logout', 'method'].map((action) => ({ hints: { action } }));
    await crawl.report('c', lease, {
      links: [link('/a', logout), link('/b'), link('/c', method), link('/d'), link('/d', logout)],
    });
    await crawl.report('c', lease, { links: [link('/a'), link('/b', logout), link('/c')] });
    expect(await reasons(crawl)).toEqual({
      '/': 'leased',
      '/a': 'action',
      '/b': 'action',
      '/c': 'queued',
      '/d': 'action',
    });
    await crawl.reopen({ 'crawl.allow_actions': true });
    expect(Object.values(await reasons(crawl))).not.toContain('action');
  });

  test('a new login makes the queued links stricter', async () => {
    const crawl = await openOn(kind);
    await crawl.report('c', (await crawl.job('c')).leases[0], { links: [link('/x/y', { hints: { action: 'edit' } })] });
    await crawl.reopen({}, given('1'));
    expect((await reasons(crawl))['/x/y']).toBe('action');
  });

  test('a suspect URL is cleared by a plain link, even while it is leased', async () => {
    const crawl = await openOn(kind);
    const [lease] = (await crawl.job('c')).leases;
    await crawl.report('c', lease, {
      links: ['/a', '/b', '/c'].map((path) => link(path, { hints: { isSuspect: true } })),
      settled: 1,
    });
    await crawl.report('c', lease, { links: [link('/a', { depth: 9 })] });
    await crawl.report('c', lease, { release: true, waitMs: 0 });
    const job = await crawl.job('c');
    expect(tasksOf(job).map(({ isSuspect }) => isSuspect)).toEqual([undefined, undefined, true, true]);
    await crawl.report('c', job.leases[0], { links: [link('/b', { depth: 9 })] });
    const outcomes = tasksOf(job)
      .slice(2)
      .map(({ id }) => ({ id, state: 'skipped', reason: 'trap', detail: 'a.test/**' }));
    await crawl.report('c', job.leases[0], { outcomes });
    expect(await reasons(crawl)).toMatchObject({ '/b': 'queued', '/c': 'trap' });
  });

  test('a renewed cookie outlasts the same file given again, and yields to a new one', async () => {
    const crawl = await openOn(kind);
    const values = async (more) => {
      await crawl.reopen({}, more);
      const job = await crawl.job('c');
      return { job, values: job.cookies.filter(({ expiresAt }) => expiresAt !== 0).map(({ value }) => value) };
    };
    const { job } = await values(given('first'));
    const cookies = [
      cookie('renewed', { version: job.cookies[0].version + 1 }),
      cookie('foreign', { domain: 'b.test' }),
    ];
    await crawl.report('c', job.leases[0], { cookies, release: true, waitMs: 0 });
    const again = await values(given('first'));
    expect(again.values).toEqual(['renewed']);
    await crawl.report('c', again.job.leases[0], { release: true, waitMs: 0 });
    expect((await values(given('second'))).values).toEqual(['second']);
  });

  test("a seed's redirect leaves the scope and its landing widens it, but only under a lease with a seed", async () => {
    const crawl = await openOn(kind);
    const [home] = (await crawl.job('c')).leases;
    await crawl.report('c', home, {
      links: [link('http://b.test/new/old'), link('http://b.test/new/', { kind: 'seed', hops: 1 })],
    });
    const [moved] = (await crawl.job('c')).leases;
    expect(moved.urls).toMatchObject([{ url: 'http://b.test/new/', isOutside: true }]);
    const { id } = moved.urls[0];
    await crawl.report('c', moved, {
      landings: [{ id, hasSubpages: true }],
      links: [link('http://b.test/new/a'), link('http://b.test/other')],
      outcomes: [{ id, state: 'skipped', reason: 'robots' }],
    });
    await crawl.report('c', moved, { links: [link('http://c.test/', { kind: 'seed', hops: 1 })] });
    await crawl.reopen();
    await crawl.frontier.reviewMovedSeeds();
    expect(await reasons(crawl)).toMatchObject({
      'http://b.test/new/a': 'queued',
      'http://b.test/new/old': 'queued',
      'http://b.test/other': 'out-of-scope',
      'http://c.test/': 'out-of-scope',
    });
  });

  test('a stop holds for the later leases of this run, and the next run tries the URLs again', async () => {
    const crawl = await openOn(kind);
    const stop = { reason: 'login-lost', detail: 'gone' };
    await crawl.report('c', (await crawl.job('c')).leases[0], { links: [link('/a')], stop, release: true, waitMs: 0 });
    const [lease] = (await crawl.job('d')).leases;
    expect(lease.stop).toEqual(stop);
    await crawl.report('d', lease, {
      outcomes: lease.urls.map(({ id }) => ({ id, state: 'failed', ...stop })),
      release: true,
      waitMs: 0,
    });
    await crawl.reopen();
    const job = await crawl.job('e');
    expect([pathsOf(job), job.leases[0].stop]).toEqual([['/', '/a'], undefined]);
  });
});

describe.each(Object.keys(DATABASES))('assets on %s', (kind) => {
  test('they go first, count against no budget, and may have been links before', async () => {
    const crawl = await openOn(kind, { 'crawl.assets': true, 'crawl.max_pages': 1, 'crawl.max_host_pages': 1 });
    const [lease] = (await crawl.job('c')).leases;
    const asset = (href) => link(href, { kind: 'asset', depth: 0, referer: 'http://a.test/' });
    await crawl.report('c', lease, { links: [link('/page'), link('/big.jpg'), link('http://cdn.test/a.png')] });
    const links = ['/big.jpg', '/s.css', 'http://cdn.test/a.png'].map(asset);
    await crawl.report('c', lease, { links, outcomes: lease.urls.map(done), release: true, waitMs: 0 });
    expect(await crawl.frontier.isFinished()).toBe(false);
    const jobs = [await crawl.job('c'), await crawl.job('c')];
    expect(jobs.flatMap(pathsOf).sort()).toEqual(['/big.jpg', '/s.css', 'http://cdn.test/a.png']);
    for (const each of jobs.flatMap(({ leases }) => leases))
      await crawl.report('c', each, { outcomes: each.urls.map(done), release: true, waitMs: 0 });
    expect(await crawl.frontier.isFinished()).toBe(true);
  });

  test("a repeated report adds a record that is no URL's outcome once", async () => {
    const crawl = await openOn(kind);
    const [lease] = (await crawl.job('c')).leases;
    for (const _ of [1, 2])
      await crawl.report('c', lease, { records: [{ ...CAPTURE, url: 'http://a.test/robots.txt' }] });
    expect(await crawl.database.read(({ captures }) => captures.byArchive(CAPTURE.archive))).toHaveLength(1);
  });
});
