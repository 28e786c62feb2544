import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LoadWatcher, mostLanes, shareHosts } from '../../../src/client/lanes/lane-policy.ts';
import { SEEDED } from '../../support/files.js';

const most = (config, cores, settings, fileLimit = 500_000) =>
  mostLanes(
    { hosts: 1000, connections: 256, ...config },
    { globalDelay: 0, hostConcurrency: 1, ...settings },
    { cores, fileLimit },
  );

test('there is up to one lane for every three cores', () => {
  expect([1, 2, 3, 4, 8, 16, 128].map((cores) => most({}, cores))).toEqual([1, 1, 1, 2, 3, 6, 8]);
  expect(most({ threads: 4 }, 16)).toBe(1);
  expect(most({ threads: 4, lanes: 3 }, 2)).toBe(3);
});

test('limits that one thread counts keep a client to one lane', () => {
  expect(most({ lanes: 4, bandwidth: 1e6 }, 16)).toBe(1);
  expect(most({ lanes: 4, disk: 1e9 }, 16)).toBe(1);
  expect(most({ lanes: 4 }, 16, { globalDelay: 0.1 })).toBe(1);
  expect(most({ lanes: 4 }, 16, {}, 1024)).toBe(1);
});

test('every host gets a lane, and the main lane gets the fewest', () => {
  expect(shareHosts(16, 2)).toEqual([6, 10]);
  expect(shareHosts(100, 6)).toEqual([0, 20, 20, 20, 20, 20]);
  fc.assert(
    fc.property(fc.nat(2000), fc.integer({ min: 1, max: 64 }), (hosts, lanes) => {
      const [main, ...others] = shareHosts(hosts, lanes);
      expect(others).toHaveLength(lanes - 1);
      expect(others.reduce((sum, each) => sum + each, main)).toBe(hosts);
      for (const each of others) expect(each).toBeGreaterThanOrEqual(main);
    }),
    SEEDED,
  );
});

test('a lane is added after two busy seconds, and removed after an idle minute', () => {
  const watcher = new LoadWatcher();
  expect([[0.9], [0.5], [0.9], [0.95], [0.9, 0.1]].map((loads) => watcher.sample(loads))).toEqual([0, 0, 0, 1, 0]);
  expect(Array.from({ length: 60 }, () => watcher.sample([0.1, 0.2])).indexOf(-1)).toBe(59);
  expect(Array.from({ length: 100 }, () => watcher.sample([0]))).not.toContain(-1);
});
