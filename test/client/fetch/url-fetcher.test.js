import { expect, onTestFinished, test, vi } from 'vitest';
import { createFetchContext } from '../../../src/client/fetch/context.ts';
import { HostClient } from '../../../src/client/fetch/host-client.ts';
import { ResourceFetcher } from '../../../src/client/fetch/resource-fetcher.ts';
import { UrlFetcher } from '../../../src/client/fetch/url-fetcher.ts';
import { Backpressure } from '../../../src/client/limits/backpressure.ts';
import { createDns } from '../../../src/client/net/dns.ts';
import { NetworkMonitor } from '../../../src/client/net/network-monitor.ts';
import { FailoverRpcClient, resolveLoopback } from '../../../src/client/remote/failover-rpc-client.ts';
import { resolveConfig } from '../../../src/config/load.ts';
import { toClientSettings } from '../../../src/coordinator/client-settings.ts';
import { SILENT_LOG, tempDir } from '../../support/files.js';
import { startSite } from '../../support/site.js';

function fetcherFor(site, trustsCoordinator) {
  const settings = toClientSettings(resolveConfig({ 'crawl.allow_private': true }));
  const options = {
    settings,
    network: { dns: createDns([]) },
    monitor: new NetworkMonitor({ log: SILENT_LOG }),
    backpressure: Object.assign(new Backpressure(), { leaseExpiry: { monotonic: Infinity, wall: Infinity } }),
    pageSteps: [],
    log: SILENT_LOG,
    spool: tempDir(),
    connections: 1,
  };
  const lease = { host: '127.0.0.1', isSeed: true, delayMs: 0, memory: null, headers: [] };
  const context = createFetchContext({ ...options, trustsCoordinator, fetchers: [] });
  const host = new HostClient(lease, context, { onSitemaps() {}, onCookies() {} });
  const fetcher = new UrlFetcher(host, context, new ResourceFetcher(context), () => {});
  onTestFinished(() => host.close());
  return async () =>
    (await fetcher.fetch({ id: 1, url: site.url, kind: 'seed', depth: 0, hops: 0, attempts: 0 })).outcome;
}

test("a coordinator on another machine cannot send a client into the client's own network", async () => {
  const clientOf = (server, allowPrivate) =>
    new FailoverRpcClient({ server: [server], allowPrivate, dnsServers: [] }, '', SILENT_LOG);
  const trusts = (...args) => clientOf(...args).isTrusted;
  await expect(clientOf('http://far.test/', false).resolveAddress(new URL('ftp://127.0.0.2/'))).rejects.toThrow(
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
  expect(resolveLoopback(new URL('ftp://127.0.0.1:21/'), new URL('http://far.test/')).host).toBe('far.test');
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
