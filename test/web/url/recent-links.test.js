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
  const recent = new RecentLinks(10_000);
  for (let n = 0; n < 1000; n++) recent.remember(link(n));
  expect([recent.covers(link(0)), recent.covers(link(999))]).toEqual([false, true]);
});
