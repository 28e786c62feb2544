import { describe, expect, test } from 'vitest';
import { DATABASES, done, link, openOn } from '../../support/frontier.js';

const DOWN = {
  origin: 'http://a.test',
  reason: 'connection-refused',
  detail: 'connection refused',
  wasUp: true,
  isUnreachable: true,
  isPermanent: false,
};

describe.for(Object.keys(DATABASES))('the circuit breaker on %s', (kind) => {
  const ask = (crawl, client) => crawl.job(client, { about: { machine: client } });

  /** Fails each probe of the origin's host. Returns the seconds waited before each, until the origin is given up on. */
  async function probeUntilGivenUp(crawl, outage) {
    const waits = [];
    for (let waited = 0; waits.length < 50;) {
      const { leases, readyInMs } = await ask(crawl, 'x');
      const lease = leases.find(({ host }) => outage.origin.endsWith(host));
      if (lease?.outages[0]?.isGivenUp) break;
      if (lease) {
        waits.push(waited / 1000);
        waited = 0;
        await crawl.report('x', lease, { outage, release: true, waitMs: 0 });
      } else {
        crawl.now += readyInMs;
        waited += readyInMs;
      }
    }
    return waits;
  }

  test('a host that was up gets twenty probes in about an hour, with its URLs queued', async () => {
    const crawl = await openOn(kind);
    const waits = await probeUntilGivenUp(crawl, DOWN);
    expect(waits).toEqual([0, 1, 2, 4, 8, 16, 32, 64, 128, 256, ...Array(11).fill(300)]);
    expect(await crawl.pages()).toMatchObject([{ state: 'leased', attempts: 0 }]);
  });

  test.for([
    ['a seed that refuses', 'a.test', {}, false, 3],
    ['an unknown name', 'b.test', { isPermanent: true }, true, 3],
    ['a seed that answers 502', 'a.test', { isUnreachable: false }, false, 31],
    ['a dead domain at the end', 'b.test', {}, false, 31],
    ['a dead domain while the crawl goes on', 'b.test', {}, true, 271],
  ])('%s is given up on in time', async ([, host, traits, hasOtherWork, seconds]) => {
    const crawl = await openOn(kind, { 'crawl.scope': 'all' });
    if (host !== 'a.test') {
      const [lease] = (await ask(crawl, 'x')).leases;
      const end = !hasOtherWork && { outcomes: lease.urls.map(done), release: true };
      await crawl.report('x', lease, { links: [link('http://b.test/')], ...end });
    }
    const waits = await probeUntilGivenUp(crawl, { ...DOWN, origin: `http://${host}`, wasUp: false, ...traits });
    expect(waits.reduce((total, each) => total + each)).toBe(seconds);
  });

  test('a dead host that was given up on is no other work for the next dead one', async () => {
    const crawl = await openOn(kind, { 'crawl.retries': 0 }, ['http://a.test/', 'http://b.test/']);
    const report = (lease) =>
      crawl.report('x', lease, {
        outage: { ...DOWN, origin: `http://${lease.host}`, wasUp: false },
        release: true,
        waitMs: 0,
      });
    const [a, b] = (await ask(crawl, 'x')).leases;
    await report(a);
    await report(b);
    crawl.now += 1000;
    await report((await ask(crawl, 'x')).leases.find(({ host }) => host === 'a.test'));
    expect((await ask(crawl, 'x')).leases).toMatchObject([{ host: 'a.test', outages: [{ isGivenUp: true }] }]);
  });

  test('another client is preferred for the probe, and must fail too before a quick end', async () => {
    const crawl = await openOn(kind, { 'crawl.retries': 1 });
    const outage = { ...DOWN, wasUp: false, isPermanent: true };
    const [first] = (await ask(crawl, 'x')).leases;
    await ask(crawl, 'y');
    await crawl.report('x', first, { outage, release: true, waitMs: 0 });
    crawl.now += 1000;
    expect(await ask(crawl, 'x')).toMatchObject({ leases: [], readyInMs: undefined });
    crawl.now += 5000;
    await crawl.report('x', (await ask(crawl, 'x')).leases[0], { outage, release: true, waitMs: 0 });
    crawl.now += 2000;
    const [probe] = (await ask(crawl, 'y')).leases;
    expect(probe.outages).toMatchObject([{ isGivenUp: false }]);
    await crawl.report('y', probe, { outage, release: true, waitMs: 0 });
    expect((await ask(crawl, 'y')).leases[0].outages).toMatchObject([{ isGivenUp: true }]);
  });

  test('a recovery closes the breaker, and a repeated report counts once', async () => {
    const crawl = await openOn(kind);
    const [first] = (await ask(crawl, 'x')).leases;
    for (const _ of [1, 2]) await crawl.report('x', first, { outage: DOWN, release: true, waitMs: 0 });
    crawl.now += 1000;
    const [probe] = (await ask(crawl, 'x')).leases;
    await crawl.report('x', probe, { recovered: [DOWN.origin], release: true, waitMs: 0 });
    expect((await ask(crawl, 'x')).leases[0].outages).toEqual([]);
  });
});
