// Each expected order was worked out by hand from the graph beside it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { addAccount } from '../../../src/coordinator/accounts.ts';
import { submitControlChange } from '../../../src/frontier/control/changes.ts';
import { importRanks } from '../../../src/frontier/ranking/imported-ranks.ts';
import { tempDir } from '../../support/files.js';
import { CAPTURE, DATABASES, link, openOn, tasksOf } from '../../support/frontier.js';

const ONE_AT_A_TIME = { 'crawl.scope': 'all', 'crawl.delay': 0, 'server.urls_per_job': 1 };
const inTurn =
  (...numbers) =>
  () =>
    numbers.shift() ?? 1;

/** Fetches up to `count` pages, each under a lease of its own, and returns their names. A name stands for a URL. */
async function walk(
  crawl,
  graph,
  { parseUrl = (name) => `http://a.test/${name}`, count = 99, versionOf = () => 0, each } = {},
) {
  const names = [];
  const all = [...new Set(Object.entries(graph).flatMap(([name, targets]) => [name, ...targets]))];
  while (names.length < count) {
    crawl.now += 1000;
    const [lease] = (await crawl.job('c', { maxHosts: 1 })).leases;
    if (!lease) break;
    const [{ id, url, known }] = lease.urls;
    const name = all.find((one) => parseUrl(one) === url);
    const targets = [...(graph[name] ?? [])].map(parseUrl);
    const sha256 = Buffer.from(`${name}${versionOf(name)}`)
      .toString('hex')
      .padEnd(64, '0');
    const outcome = {
      id,
      state: 'done',
      ...(known?.sha256 === sha256 ? { unchanged: true } : { captures: [{ ...CAPTURE, sha256 }] }),
    };
    const outlinks = [{ id, links: targets.map((target) => ({ url: target, text: '' })) }];
    await crawl.report('c', lease, {
      links: targets.map((target) => link(target)),
      outlinks,
      outcomes: [outcome],
      waitMs: 0,
      release: true,
    });
    names.push(name);
    await each?.();
  }
  return names.join('');
}

describe.for(Object.keys(DATABASES))('on %s', (kind) => {
  const open = (overrides, seeds) => openOn(kind, { ...ONE_AT_A_TIME, ...overrides }, seeds);

  // After s and a, the in-degrees are b 1, c 2, d 1, and OPIC's cash is b 1/3, c 1/2, d 1/6. Then c gives its half to e,
  // which passes b; and b gives its third to f, which passes d.
  const GRAPH = { s: 'abc', a: 'dc', b: 'f', c: 'e' };

  test.for([
    ['breadth-first', 'sabcdfe'],
    ['newest', 'scebfad'],
    ['in-degree', 'sacbdef'],
    ['opic', 'sacebfd'],
  ])('the URL order %s', async ([order, expected]) => {
    expect(await walk(await open({ 'strategy.url_order': order }, ['/s']), GRAPH)).toBe(expected);
  });

  test.for([
    ['random', 'bdac'],
    ['deque', 'bcda'],
  ])('the URL order %s, where a to d draw 0.5, 0.1, 0.9 and 0.3', async ([order, expected]) => {
    const crawl = await open({ 'server.urls_per_job': 9, 'crawl.delay': 1 }, []);
    await crawl.reopen(
      { 'strategy.url_order': order },
      { seeds: [...'abcd'].map((name) => new URL(`http://a.test/${name}`)), random: inTurn(0.5, 0.1, 0.9, 0.3) },
    );
    expect(
      tasksOf(await crawl.job('c'))
        .map(({ url }) => url.at(-1))
        .join(''),
    ).toBe(expected);
  });

  // s, a and b are fetched. x has all of a's rank and half of b's, y the other half, and c a third of s's. Every page
  // starts from t, so s = t, a = b = c = 1.283 t, x = 2.636 t and y = 1.545 t.
  test.for([
    ['pagerank', 'xyc'],
    ['in-degree', 'xcy'],
    ['opic', 'xcy'],
  ])('a change to %s orders the URLs that are already queued', async ([order, expected]) => {
    const [crawl, graph] = [await open({ 'crawl.link_graph': true }, ['/s']), { s: 'abc', a: 'x', b: 'yx' }];
    await walk(crawl, graph, { count: 3 });
    await submitControlChange(crawl.database, { overrides: { 'strategy.url_order': order } });
    await crawl.frontier.reprioritize(false);
    expect(await walk(crawl, graph)).toBe(expected);
  });

  test('imported ranks order URLs that are found later', async () => {
    const crawl = await open({ 'strategy.url_order': 'pagerank', 'strategy.ranks_file': 'ranks' }, ['/s']);
    await importRanks(
      crawl.database,
      Object.entries({ b: 2, c: 1, f: 5, e: 0.5 }).map(([name, rank]) => [`http://a.test/${name}`, rank]),
      {},
    );
    expect(await walk(crawl, GRAPH)).toBe('sbfcead');
  });

  test('a recrawl goes by the oldest visit, or by how often each page has changed', async () => {
    const [crawl, graph] = [await open({ 'strategy.url_order': 'newest' }, ['/s']), { s: 'abc' }];
    expect(await walk(crawl, graph)).toBe('scba');
    const recrawl = async (order, changed) => {
      await crawl.reopen({ 'strategy.url_order': order }, { recrawl: true });
      await crawl.frontier.reprioritize(false);
      return walk(crawl, graph, { versionOf: (name) => changed[name] ?? 0 });
    };
    expect(await recrawl('oldest-visit', { a: 1, b: 1 })).toBe('scba');
    await recrawl('oldest-visit', { a: 1, b: 2 });
    expect(await recrawl('change-rate', {})).toMatch(/^ba/);
  });

  // The hosts are a, b and c, with 2, 3 and 1 pages. A page's name is its host's letter, or a digit for one of its others.
  const HOSTS = { a: 'a', 1: 'a', b: 'b', 2: 'b', 3: 'b', c: 'c' };
  const parseUrl = (name) => `http://${HOSTS[name]}.test/${name}`;
  const SEEDS = [...'a1b23c'].map(parseUrl);
  const FLAT = Object.fromEntries([...'a1b23c'].map((name) => [name, '']));

  test.for([
    ['round-robin', 'abc123'],
    ['oldest-visit', 'abc123'],
    ['newest', 'cb23a1'],
    ['large-first', 'ba213c'],
    ['small-first', 'ca1b23'],
  ])('the host order %s', async ([order, expected]) => {
    expect(await walk(await open({ 'strategy.host_order': order }, SEEDS), FLAT, { parseUrl })).toBe(expected);
  });

  test('round-robin and oldest-visit differ on a host that is found late', async () => {
    const walkBy = async (order) =>
      walk(await open({ 'strategy.host_order': order }, SEEDS.slice(0, 5)), { ...FLAT, b: 'c' }, { parseUrl });
    expect([await walkBy('round-robin'), await walkBy('oldest-visit')]).toEqual(['ab12c3', 'abc123']);
  });

  test('the host order random, where a to c draw 0.5, 0.9 and 0.1', async () => {
    const crawl = await open({}, []);
    await crawl.reopen(
      { 'strategy.host_order': 'random' },
      { seeds: [...'abc'].map((name) => new URL(parseUrl(name))), random: inTurn(0.5, 0.9, 0.1) },
    );
    expect(await walk(crawl, FLAT, { parseUrl })).toBe('cab');
  });

  test('the host order pagerank goes by the mean: 5 for a, 4 for b and 6 for c', async () => {
    const crawl = await open({ 'strategy.host_order': 'pagerank', 'strategy.ranks_file': 'ranks' }, SEEDS);
    await importRanks(
      crawl.database,
      Object.entries({ a: 9, 1: 1, b: 10, 2: 1, 3: 1, c: 6 }).map(([name, rank]) => [parseUrl(name), rank]),
      {},
    );
    await crawl.frontier.reprioritize(false);
    expect(await walk(crawl, FLAT, { parseUrl })).toBe('ca1b23');
  });

  test('the host order change-rate: all of c changed, half of a and none of b', async () => {
    const crawl = await open({}, SEEDS);
    await walk(crawl, FLAT, { parseUrl });
    await crawl.reopen({}, { recrawl: true });
    await walk(crawl, FLAT, { parseUrl, versionOf: (name) => Number('ac'.includes(name)) });
    await crawl.reopen({ 'strategy.host_order': 'change-rate' }, { recrawl: true });
    await crawl.frontier.reprioritize(false);
    expect(await walk(crawl, FLAT, { parseUrl })).toBe('ca1b23');
  });

  /** Clients `x` and `y` are both there before any host is ready. */
  async function fleetOn(assignment, hosts, { accounts = {}, addresses = {}, ...overrides } = {}) {
    const crawl = await openOn(
      kind,
      { 'strategy.assignment': assignment, 'crawl.delay': 0, ...overrides },
      hosts.map((host) => `http://${host}/`),
    );
    const ask = (account, maxHosts = 999) =>
      crawl.frontier.findWork(
        { account, address: addresses[account] },
        { client: 'c', maxHosts },
        { isFirst: true, isLast: true },
      );
    for (const name of 'xy') await addAccount(crawl.database, name, accounts[name] ?? {});
    crawl.now -= 1;
    for (const name of 'xy') await ask(name);
    crawl.now += 1;
    return Object.assign(crawl, {
      ask,
      hostsOf: async (...args) => (await ask(...args)).leases.map(({ host }) => host),
    });
  }

  test('hosts go to the client that prefers their top-level domain, and others to any', async () => {
    const { hostsOf } = await fleetOn('tld', ['a.de', 'b.fr', 'c.org', 'd.de'], {
      accounts: { x: { tlds: ['fr'] }, y: { tlds: ['de'] } },
    });
    expect([await hostsOf('x'), await hostsOf('y')]).toEqual([
      ['b.fr', 'c.org'],
      ['a.de', 'd.de'],
    ]);
  });

  test('a host does not starve while the client that it prefers has no room', async () => {
    const crawl = await fleetOn('tld', ['a.de', 'b.de'], { accounts: { y: { tlds: ['de'] } } });
    expect([await crawl.hostsOf('y', 1), await crawl.hostsOf('x')]).toEqual([['a.de'], []]);
    crawl.now += 16_000;
    expect([await crawl.hostsOf('y', 1), await crawl.hostsOf('x')]).toEqual([[], ['b.de']]);
  });

  test('by hash, a host goes to the machine whose place is its SHA-256 modulo their number', async () => {
    const hosts = [...'abcdefgh'].map((name) => `${name}.test`);
    const digests = await Promise.all(hosts.map((host) => crypto.subtle.digest('SHA-256', Buffer.from(host))));
    const { hostsOf } = await fleetOn('hash', hosts);
    expect(await hostsOf('y')).toEqual(hosts.filter((_host, i) => new Uint8Array(digests[i])[5] % 2 === 1));
  });

  test('by consistent hash, a third client draws about a third of the hosts, and no others move', async () => {
    const hosts = Array.from({ length: 300 }, (_, i) => `h${i}.test`);
    const crawl = await fleetOn('consistent-hash', hosts);
    const before = [await crawl.ask('x'), await crawl.ask('y')];
    expect(before.flatMap(({ leases }) => leases)).toHaveLength(300);
    crawl.now += 6000;
    await crawl.ask('z');
    for (const name of 'xy')
      await crawl.frontier.report(
        `${name}/c`,
        (await crawl.ask(name)).recalls.map((lease) => ({ lease, links: [], outcomes: [], release: true })),
      );
    expect([await crawl.hostsOf('x'), await crawl.hostsOf('y')]).toEqual([[], []]);
    expect(Math.abs((await crawl.hostsOf('z')).length - 100)).toBeLessThan(25);
  });

  test('by latency, each client measures a host once, and then the quickest keeps it', async () => {
    const crawl = await fleetOn('latency', ['a.test']);
    const holders = [];
    for (const [name, latencyMs] of [
      ['x', 90],
      ['x', 90],
      ['y', 20],
      ['x', 90],
      ['y', 20],
      ['y', 20],
    ]) {
      const [lease] = (await crawl.ask(name)).leases;
      if (lease) holders.push(name);
      await crawl.frontier.report(`${name}/c`, [
        {
          lease: lease?.lease ?? 0,
          links: [],
          outcomes: [],
          memory: { origins: [], delayMs: 0, latencyMs },
          release: true,
        },
      ]);
    }
    expect(holders).toEqual([...'xyyy']);
  });

  test("by region, a host goes to a client in its country, by the client's address or its account", async () => {
    const file = join(tempDir(), 'halves.mmdb');
    writeFileSync(file, mmdbOfHalves());
    const fleet = { 'strategy.geo_file': file, addresses: { x: '192.0.2.1' }, accounts: { y: { location: 'pt' } } };
    const { hostsOf } = await fleetOn('region', ['127.0.0.1', '192.0.2.9', '127.0.0.2'], fleet);
    expect([await hostsOf('x'), await hostsOf('y')]).toEqual([['192.0.2.9'], ['127.0.0.1', '127.0.0.2']]);
  });

  test('a host of duplicates leaves a page budget to the others', async () => {
    const crawl = await openOn(kind, { 'crawl.delay': 10, 'crawl.max_pages': 300 }, [
      'http://calendar.test/0',
      'http://real.test/0',
    ]);
    const pages = { 'calendar.test': 0, 'real.test': 0 };
    while (!(await crawl.frontier.isFinished())) {
      crawl.now += 10_000;
      for (const { host, lease, urls } of (await crawl.job('c')).leases) {
        const sha256 = (host === 'real.test' ? String(pages[host]).padStart(16, 'f') : '').padEnd(64, '0');
        const outcomes = [{ id: urls[0].id, state: 'done', captures: [{ ...CAPTURE, sha256 }] }];
        await crawl.report(
          'c',
          { lease },
          { links: [link(`http://${host}/${++pages[host]}`)], outcomes, release: true },
        );
      }
    }
    expect(pages).toEqual({ 'calendar.test': 46, 'real.test': 254 });
  });

  test('a very slow host comes after the others', async () => {
    const crawl = await open({}, SEEDS);
    const [lease] = (await crawl.job('c', { maxHosts: 1 })).leases;
    await crawl.report('c', lease, { memory: { origins: [], delayMs: 0, latencyMs: 20_000 }, release: true });
    expect(await walk(crawl, FLAT, { parseUrl })).toBe('bc23a1');
  });

  test('a continuous crawl gives revisits their share while there are new pages', async () => {
    const crawl = await open(
      { 'recrawl.continuous': true, 'recrawl.adaptive': false, 'recrawl.interval': 0.5, 'recrawl.share': 0.25 },
      ['/s'],
    );
    const order = await walk(crawl, { s: 'abcdefghijklmnopqr' }, { count: 16 });
    expect([...order].filter((name, i) => order.indexOf(name) < i)).toHaveLength(4);
  });
});

/** A MaxMind database with one node: the lower half of IPv4 is in Portugal, and the upper half in Japan. */
function mmdbOfHalves() {
  const encode = (value) => {
    if (typeof value === 'number') return Buffer.of(0xa1, value);
    if (typeof value === 'string') return Buffer.concat([Buffer.of(0x40 | value.length), Buffer.from(value)]);
    return Buffer.concat([Buffer.of(0xe0 | Object.keys(value).length), ...Object.entries(value).flat().map(encode)]);
  };
  const [low, high] = [
    ['PT', 'EU'],
    ['JP', 'AS'],
  ].map(([country, code]) => encode({ country: { iso_code: country }, continent: { code } }));
  const metadata = encode({
    node_count: 1,
    record_size: 24,
    ip_version: 4,
    binary_format_major_version: 2,
    build_epoch: 0,
  });
  return Buffer.concat([
    Buffer.of(0, 0, 17, 0, 0, 17 + low.length),
    Buffer.alloc(16),
    low,
    high,
    Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1'),
    metadata,
  ]);
}
