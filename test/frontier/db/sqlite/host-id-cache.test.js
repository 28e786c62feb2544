import { expect, test } from 'vitest';
import { HostIdCache } from '../../../../src/frontier/db/sqlite/host-id-cache.ts';

const nameOf = (n) => `${'www.'.repeat(n % 7)}site${n}.test`;

test('each name keeps its own id, whether short or long, until the cache is full', () => {
  const ids = new HostIdCache();
  const numbers = Array.from({ length: 200_000 }, (_, i) => i + 1);
  const [first, rest] = [numbers.slice(0, 150_000), numbers.slice(150_000)];
  for (const n of first) ids.set(nameOf(n), n);
  expect(first.filter((n) => ids.get(nameOf(n)) !== n)).toEqual([]);
  expect(rest.filter((n) => ids.get(nameOf(n)) !== undefined)).toEqual([]);
  for (const n of rest) ids.set(nameOf(n), n);
  expect([ids.get(nameOf(1)), ids.get(nameOf(200_000))]).toEqual([undefined, 200_000]);
});
