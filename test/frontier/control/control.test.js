import { describe, expect, test } from 'vitest';
import { createControlApi } from '../../../src/coordinator/control.ts';
import { readOverview } from '../../../src/extensions/dashboard/overview.ts';
import { createFleetMethods } from '../../../src/extensions/fleet/scale/methods.ts';
import { RecentRate } from '../../../src/runtime/time-left.ts';
import { DATABASES, done, link, openOn, pathsOf, tasksOf } from '../../support/frontier.js';

describe.each(Object.keys(DATABASES))('on %s', (kind) => {
  /** A crawl whose seed is done, and has led to `hrefs`. */
  async function begun(hrefs, overrides = {}) {
    const crawl = await openOn(kind, { 'crawl.delay': 0, ...overrides });
    const [lease] = (await crawl.job('a')).leases;
    await crawl.report('a', lease, {
      links: hrefs.map((href) => link(href)),
      outcomes: lease.urls.map(done),
      release: true,
    });
    crawl.api = createControlApi(crawl.database, () => crawl.frontier.applyPendingChanges());
    crawl.reasons = async () => (await crawl.pages()).map(({ reason, state }) => reason ?? state);
    return crawl;
  }

  test('a pause recalls the leases, gives no more, and outlasts a restart', async () => {
    const crawl = await begun(['/1']);
    const [lease] = (await crawl.job('a')).leases;
    await crawl.api.pause();
    expect((await crawl.job('a')).recalls).toEqual([lease.lease]);
    await crawl.report('a', lease, { release: true });
    await crawl.reopen();
    expect(await crawl.job('a')).toMatchObject({ leases: [], finished: false });
    await createControlApi(crawl.database, async () => {}).resume();
    expect(pathsOf(await crawl.job('a'))).toEqual(['/1']);
  });

  test('a block catches the URLs that were out with a client, and lifting it queues them', async () => {
    const crawl = await begun(['/keep', '/x1', 'http://sub.b.test/', 'http://notb.test/'], { 'crawl.scope': 'all' });
    const { leases } = await crawl.job('a');
    await crawl.api.block({ hosts: ['B.test'], patterns: ['/x'] });
    for (const lease of leases) await crawl.report('a', lease, { release: true });
    expect(pathsOf(await crawl.job('a')).sort()).toEqual(['/keep', 'http://notb.test/']);
    expect(await crawl.reasons()).toEqual(['done', 'leased', 'blocked', 'blocked', 'leased']);
    await crawl.api.unblock({ hosts: ['b.test'], patterns: ['/x'] });
    expect(await crawl.reasons()).toEqual(['done', 'leased', 'queued', 'queued', 'leased']);
  });

  test('a new seed widens the scope, and the crawl is not finished before that is carried out', async () => {
    const crawl = await begun(['http://b.test/page']);
    expect(await crawl.frontier.isFinished()).toBe(true);
    expect(await createControlApi(crawl.database, async () => {}).addSeeds({ urls: ['http://b.test/'] })).toMatchObject(
      {
        pending: true,
      },
    );
    expect(await crawl.frontier.isFinished()).toBe(false);
    await crawl.frontier.applyPendingChanges();
    expect(await crawl.reasons()).toEqual(['done', 'queued', 'queued']);
  });

  test('demand counts hosts that can be worked on soon, and a client that drains gets none', async () => {
    const crawl = await begun([...Array.from({ length: 50 }, (_, i) => `/${i}`), 'http://b.test/', 'http://c.test/'], {
      'crawl.scope': 'all',
    });
    const fleet = createFleetMethods(crawl.database, crawl.frontier);
    const { leases } = await crawl.job('a');
    await crawl.report(
      'a',
      leases.find(({ host }) => host === 'c.test'),
      { release: true, waitMs: 3_600_000 },
    );
    expect(await fleet.getDemand()).toMatchObject({
      hosts: { crawler: 2, scraper: 0 },
      clients: [{ name: 'unnamed', hosts: 2, draining: false }],
    });

    await fleet.drain({ name: 'unnamed', draining: true });
    const { recalls } = await crawl.job('a');
    expect(recalls).toHaveLength(2);
    for (const lease of recalls) await crawl.report('a', { lease }, { release: true });
    expect((await crawl.job('a')).leases).toEqual([]);
    await crawl.api.pause();
    expect(await fleet.getDemand()).toMatchObject({ hosts: { crawler: 0 }, clients: [{ hosts: 0, draining: true }] });
  });

  test('settings change together or not at all', async () => {
    const crawl = await begun(['http://b.test/']);
    await expect(crawl.api.configure({ settings: { scope: 'all', delay: 'fast' } })).rejects.toThrow('delay is "fast"');
    for (const name of ['plugins.filter', 'crawl.drop_query', 'strategy.geo_file', 'server.store'])
      await expect(crawl.api.configure({ settings: { [name]: 'true' } })).rejects.toThrow(`${name} cannot be changed`);
    expect(tasksOf(await crawl.job('a'))).toEqual([]);
    await crawl.api.configure({ settings: { scope: 'all', 'crawl.delay': 7 } });
    expect((await crawl.job('a')).leases).toMatchObject([{ host: 'b.test', delayMs: 7000 }]);
  });

  test('a look-up and the overview say what became of each URL, and failures can be retried', async () => {
    const crawl = await begun(['/bad', 'http://b.test/']);
    const [lease] = (await crawl.job('a')).leases;
    await crawl.report('a', lease, {
      outcomes: [{ id: lease.urls[0].id, state: 'failed', reason: 'http-500', status: 500 }],
      release: true,
    });
    const why = async (url) => (await crawl.api.lookUp({ url })).explanation;
    expect(await why('http://a.test/')).toMatch(/^Crawled/);
    expect(await why('http://a.test/bad')).toBe('Failed: the server answered 500.');
    expect(await why('http://b.test/')).toMatch(/^Skipped: it is outside the scope/);
    expect(await why('http://c.test/')).toMatch(/no page .* links to it. It would be skipped anyway/);

    const overview = () =>
      crawl.database.read((tables) =>
        readOverview(tables, crawl.frontier.snapshot.rules, { samples: [], rate: new RecentRate(), movedAt: 0 }, ''),
      );
    expect(await overview()).toMatchObject({
      state: 'finished',
      statusCodes: [
        ['200', 1],
        ['500', 1],
      ],
      failures: [{ url: 'http://a.test/bad' }],
      warnings: [],
    });
    await crawl.api.retryFailed();
    expect(await why('http://a.test/bad')).toMatch(/queued.*Waiting for a client/);
    expect((await overview()).warnings).toEqual([expect.stringContaining('nothing has been fetched')]);
    crawl.now += 100_000;
    await crawl.frontier.expire();
    expect((await overview()).warnings).toEqual([
      expect.stringContaining('no client is running'),
      expect.stringContaining('is lost'),
    ]);
  });
});
