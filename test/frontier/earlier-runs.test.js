import { describe, expect, test } from 'vitest';
import { explainUrl } from '../../src/coordinator/explain-url.ts';
import { DATABASES, done, link, openOn, tasksOf } from '../support/frontier.js';

const B = { seeds: [new URL('http://b.test/')], isNewRun: true };
const LOOSE = { 'crawl.delay': 0, 'crawl.exclude': [], 'crawl.scope': 'host', 'crawl.robots': false };

describe.each(Object.keys(DATABASES))('on %s', (kind) => {
  async function crawlOfA() {
    const crawl = await openOn(kind, { 'crawl.delay': 3, 'crawl.exclude': ['private'], 'crawl.scope': 'prefix' }, [
      '/docs/',
    ]);
    const [lease] = (await crawl.job('x')).leases;
    const links = ['/docs/1', '/docs/private', '/shop'].map((path) => link(path));
    await crawl.report('x', lease, { links, outcomes: lease.urls.map(done), release: true, waitMs: 0 });
    return crawl;
  }
  const leasesOf = async (crawl) =>
    Object.fromEntries(
      (await crawl.job('x')).leases.map(({ host, delayMs, urls, keptSettings }) => [
        host,
        [delayMs, urls.length, keptSettings?.robots],
      ]),
    );

  test('a run that names another site leaves the first its delay, exclusions and scope, also when it is resumed', async () => {
    const crawl = await crawlOfA();
    await crawl.reopen(LOOSE, B);
    await crawl.reopen({ ...LOOSE, 'crawl.max_depth': 9 }, { seeds: [] });
    expect(await leasesOf(crawl)).toEqual({ 'a.test': [3000, 1, true], 'b.test': [0, 1, undefined] });
    const why = async (href) => (await explainUrl(crawl.database, new URL(href))).explanation;
    expect(await why('http://a.test/docs/private2')).toContain('--exclude');
    expect(await why('http://b.test/private')).not.toContain('skipped');
  });

  test('a run that names the first site again gives it the new rules', async () => {
    const crawl = await crawlOfA();
    await crawl.reopen(LOOSE, B);
    await crawl.reopen(LOOSE, { isNewRun: true });
    expect((await leasesOf(crawl))['a.test']).toEqual([0, 3, undefined]);
  });

  test('a clock that is set back neither stalls a host nor shortens its wait', async () => {
    const crawl = await openOn(kind);
    crawl.now = 1e10;
    const [lease] = (await crawl.job('x')).leases;
    await crawl.report('x', lease, { release: true, waitMs: 5000 });
    crawl.now -= 3_600_000;
    await crawl.reopen();
    crawl.now += 4000;
    expect(tasksOf(await crawl.job('x'))).toEqual([]);
    crawl.now += 2100;
    expect(tasksOf(await crawl.job('x'))).toHaveLength(1);
  });
});
