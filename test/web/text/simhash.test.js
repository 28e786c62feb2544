import fc from 'fast-check';
import { expect, test } from 'vitest';
import { computeSimhash, hammingDistance } from '../../../src/web/text/simhash.ts';

test('SimHash puts an edited text near, and another text far', () => {
  const text = (seed) => fc.sample(fc.noBias(fc.nat(5000)), { seed, numRuns: 2000 }).join(' ');
  expect(
    hammingDistance(computeSimhash(text(1)), computeSimhash(`${text(1).toUpperCase()} today`)),
  ).toBeLessThanOrEqual(3);
  expect(hammingDistance(computeSimhash(text(1)), computeSimhash(text(2)))).toBeGreaterThan(18);
  expect(computeSimhash(' - ')).toBeUndefined();
});
