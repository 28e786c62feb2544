import { expect, test } from 'vitest';
import { FetchError } from '../../../src/client/fetch-error.ts';
import { NetworkMonitor } from '../../../src/client/net/network-monitor.ts';

test('a new client that has waited out one failed name still blames itself when many fail', async () => {
  const monitor = new NetworkMonitor({ isService: true, log: { warn() {}, info() {} } });
  const error = new FetchError('dns', 'the resolver does not answer', { stage: 'dns', isTransient: true });
  // With no retries, the wait for a single name is over at once.
  const isAtFault = (host, hasWorked) => monitor.isAtFault(host, hasWorked, error, { retries: 0, hostRetries: 10 });
  expect(await isAtFault('first.test', false)).toBe(false);
  expect(await Promise.all(['a.test', 'b.test'].map((host) => isAtFault(host, true)))).toEqual([true, true]);
  expect(monitor.hostsWanted(100)).toBe(0);
});
