import { expect, test } from 'vitest';
import { RecentLinks } from '../../../src/web/url/recent-links.ts';

const link = (n, more) => ({ url: `http://a.test/${n}`, kind: 'page', depth: 2, hops: 0, ...more });

test('a repeat is dropped, but no new link, and none that may improve on the first', () => {
  const recent = new RecentLinks();
  recent.remember(link(1));
  const kept = [link(2), link(1, { depth: 1 }), link(1, { kind: 'asset' }), link(1, { hops: 1 })];
  expect(recent.withoutCovered([link(1), link(1, { depth: 3 }), ...kept])).toEqual(kept);
});

test('it forgets the oldest links once it is full', () => {
  const recent = new RecentLinks(64);
  for (let n = 0; n < 1000; n++) recent.remember(link(n));
  expect(recent.withoutCovered([link(0), link(999)])).toEqual([link(0)]);
});

test('of a million similar links, each is new once', () => {
  const recent = new RecentLinks();
  for (let start = 0; start < 1_000_000; start += 1000) {
    const links = Array.from({ length: 1000 }, (_, n) => link(start + n));
    expect(recent.takeNew(links.flatMap((each) => [each, each]))).toHaveLength(1000);
  }
});
