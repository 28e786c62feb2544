import { statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Coordinators, seenFromHere } from '../../src/client/coordinators.ts';
import { boundedWriter } from '../../src/client/daemon.ts';
import { createFetchContext } from '../../src/client/fetch/context.ts';
import { HostClient } from '../../src/client/fetch/host-client.ts';
import { HostRateLimiter } from '../../src/client/fetch/rate-limiter.ts';
import { isOnSite } from '../../src/client/fetch/request-headers.ts';
import { ResourceFetcher } from '../../src/client/fetch/resource-fetcher.ts';
import { UrlFetcher } from '../../src/client/fetch/url-fetcher.ts';
import { createDns } from '../../src/client/net/dns.ts';
import { NetworkMonitor } from '../../src/client/net/network-monitor.ts';
import { configOf } from '../../src/config/load.ts';
import { settingsOf } from '../../src/coordinator/settings.ts';
import { filesUnder, SILENT_LOG, tempDir } from '../support/files.js';
import { startSite } from '../support/site.js';

test('jitter only ever lengthens the delay, and the adaptive delay has a ceiling', () => {
  const pace = new HostRateLimiter({ delayMs: 1000, memory: null }, settingsOf(configOf({ 'crawl.jitter': 0.5 })), {
    now: () => 0,
    random: () => 0.4,
  });
  const waitAfter = (latencyMs) => (pace.start(), pace.finish(latencyMs), pace.waitMs);
  expect([10, 2000, 100_000].map(waitAfter)).toEqual([1200, 4800, 36_000]);
});

test('a login for an https site is never sent in the clear', () => {
  expect(isOnSite(new URL('http://a.test/'), 'https://a.test')).toBe(false);
  expect(isOnSite(new URL('https://a.test/'), 'http://a.test')).toBe(true);
  expect(isOnSite(new URL('http://a.test:81/'), 'http://a.test')).toBe(false);
});

function fetcherFor(site, trustsCoordinator) {
  const settings = settingsOf(configOf({ 'crawl.allow_private': true }));
  const options = {
    settings,
    network: { dns: createDns([]) },
    monitor: new NetworkMonitor({ log: SILENT_LOG }),
    permit: { isGiven: () => true, holdsLeases: () => true },
    spool: tempDir(),
    connections: 1,
  };
  const lease = { host: '127.0.0.1', isSeed: true, delayMs: 0, memory: null, headers: [] };
  const context = createFetchContext({ ...options, trustsCoordinator, fetchers: [] });
  const host = new HostClient(lease, context, () => {});
  const fetcher = new UrlFetcher(host, context, new ResourceFetcher(context), () => {});
  onTestFinished(() => host.close());
  return async () =>
    (await fetcher.fetch({ id: 1, url: site.url, kind: 'seed', depth: 0, hops: 0, attempts: 0 })).outcome;
}

test("a coordinator on another machine cannot send a client into the client's own network", async () => {
  const clientOf = (server, allowPrivate) =>
    new Coordinators({ server: [server], allowPrivate, dnsServers: [] }, '', SILENT_LOG);
  const trusts = (...args) => clientOf(...args).isTrusted;
  await expect(clientOf('http://far.test/', false).addressOf(new URL('ftp://127.0.0.2/'))).rejects.toThrow(
    '--allow-private',
  );
  expect([
    trusts('http://far.test/', false),
    trusts('http://far.test/', true),
    trusts('http://localhost/', false),
  ]).toEqual([false, true, true]);
  const site = await startSite({ '/': 'private' });
  expect(await fetcherFor(site, false)()).toMatchObject({ state: 'skipped', reason: 'private-address' });
  expect(site.log).toEqual([]);
  expect(seenFromHere(new URL('ftp://127.0.0.1:21/'), new URL('http://far.test/')).host).toBe('far.test');
});

test('robots.txt is asked for again after 24 hours', async () => {
  const site = await startSite({ '/': 'home' });
  const visit = fetcherFor(site, true);
  onTestFinished(() => vi.useRealTimers());
  for (const hours of [0, 23, 2]) {
    vi.setSystemTime(Date.now() + hours * 3_600_000);
    await visit();
  }
  expect(site.log.map(({ path }) => path)).toEqual(['/robots.txt', '/', '/', '/robots.txt', '/']);
});

test("the daemon's log stays within its size", () => {
  const dir = tempDir();
  const write = boundedWriter(join(dir, 'log'), 100);
  for (let i = 0; i < 95; i++) write('ten bytes\n');
  expect(filesUnder(dir).map((name) => statSync(join(dir, name)).size)).toEqual([50, 100]);
});
