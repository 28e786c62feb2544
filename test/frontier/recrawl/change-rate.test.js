import { expect, test } from 'vitest';
import { resolveConfig } from '../../../src/config/load.ts';
import { estimateChangeRate, revisitInterval, withVisit } from '../../../src/frontier/recrawl/change-rate.ts';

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
