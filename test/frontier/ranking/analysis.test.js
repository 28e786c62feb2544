import fc from 'fast-check';
import { DirectedGraph } from 'graphology';
import pagerank from 'graphology-metrics/centrality/pagerank.js';
import { expect, test } from 'vitest';
import { resolveConfig } from '../../../src/config/load.ts';
import { LinkGraph } from '../../../src/frontier/ranking/link-analysis.ts';
import { estimateChangeRate, revisitInterval, withVisit } from '../../../src/frontier/recrawl/change-rate.ts';
import { computeSimhash, hammingDistance } from '../../../src/web/text/simhash.ts';
import { SEEDED } from '../../support/files.js';

test('PageRank agrees with graphology', async () => {
  const edges = fc.uniqueArray(
    fc.tuple(fc.nat(30), fc.nat(30)).filter(([a, b]) => a !== b),
    { minLength: 1, maxLength: 120, size: 'max', selector: String },
  );
  const property = fc.asyncProperty(edges, async (pairs) => {
    const [ours, theirs] = [new LinkGraph(), new DirectedGraph()];
    for (const pair of pairs) for (const add of [ours.add.bind(ours), theirs.mergeEdge.bind(theirs)]) add(...pair);
    const ranks = await ours.pageRank();
    for (const [page, rank] of Object.entries(pagerank(theirs, { tolerance: 1e-10, maxIterations: 1000 })))
      expect(ranks[page] / theirs.order).toBeCloseTo(rank, 5);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
});

const DAY = 86_400;
const { recrawl } = resolveConfig({});

/** The days between visits of a page that changes every `period` days, once they have settled. */
function meanInterval(period) {
  let [history, time] = [undefined, 0];
  const gaps = Array.from({ length: 300 }, () => {
    const gap = revisitInterval(history, recrawl);
    history = withVisit(history, gap, Math.floor((time + gap) / period / DAY) > Math.floor(time / period / DAY));
    time += gap;
    return gap / DAY;
  });
  return gaps.slice(200).reduce((sum, gap) => sum + gap) / 100;
}

test('a page that changes more often is visited more often, unless it cannot be followed', () => {
  const [hopeless, daily, monthly, never] = [0.01, 1, 30, 1e9].map(meanInterval);
  expect(daily).toBeLessThan(1);
  expect(monthly).toBeGreaterThan(3 * daily);
  expect(never).toBeGreaterThan(5 * monthly);
  expect(never).toBeLessThanOrEqual(30);
  expect(hopeless).toBeGreaterThan(4);
});

test('the change rate allows for changes that a visit cannot see', () => {
  // Half of the daily visits find a change, so e^-rate = 1/2.
  expect(estimateChangeRate({ changed: Array(8).fill(DAY), quiet: 8 * DAY }, DAY) * DAY).toBeCloseTo(Math.LN2, 3);
});

test('SimHash puts an edited text near, and another text far', () => {
  const text = (seed) => fc.sample(fc.noBias(fc.nat(5000)), { seed, numRuns: 2000 }).join(' ');
  expect(
    hammingDistance(computeSimhash(text(1)), computeSimhash(`${text(1).toUpperCase()} today`)),
  ).toBeLessThanOrEqual(3);
  expect(hammingDistance(computeSimhash(text(1)), computeSimhash(text(2)))).toBeGreaterThan(18);
  expect(computeSimhash(' - ')).toBeUndefined();
});
