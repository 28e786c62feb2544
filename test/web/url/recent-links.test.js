import { expect, test } from 'vitest';
import { RecentLinks } from '../../../src/web/url/recent-links.ts';

const links = (count) =>
  Array.from({ length: count }, (_, i) => ({ url: `http://a.test/${i}`, kind: 'page', depth: 1, hops: 0 }));

test('sifting drops repeats and never a new link, and passes on a long list with few repeats whole', () => {
  const recent = new RecentLinks();
  for (const link of links(500)) recent.remember(link);
  expect(recent.withoutCovered(links(600))).toEqual(links(600).slice(500));
  expect(recent.withoutCovered(links(2000))).toEqual(links(2000).slice(500));
  expect(recent.withoutCovered(links(20_000))).toHaveLength(20_000);
});
