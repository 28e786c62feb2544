import fc from 'fast-check';
import { DirectedGraph } from 'graphology';
import pagerank from 'graphology-metrics/centrality/pagerank.js';
import { expect, test } from 'vitest';
import { LinkGraph } from '../../../src/frontier/ranking/link-analysis.ts';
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
