// Estimates how often a page changes, and from that when to revisit it.
import type { Config } from '../../config/schema.ts';

/** What a page's revisits found. Times are seconds. */
export interface ChangeHistory {
  /** The latest few intervals between visits in which it changed. */
  changed: number[];
  /** The sum of the intervals in which it did not. */
  quiet: number;
  /** Revisits in a row that found a change. */
  streak: number;
}

const REMEMBERED_CHANGES = 8;
const HOPELESS_STREAK = 8;
const NO_HISTORY: ChangeHistory = { changed: [], quiet: 0, streak: 0 };

/** Returns the history with one more visit, which came `gap` seconds after the last. */
export function withVisit(
  { changed, quiet, streak }: ChangeHistory = NO_HISTORY,
  gap: number,
  hasChanged: boolean,
): ChangeHistory {
  if (!hasChanged) return { changed, quiet: quiet + gap, streak: 0 };
  // Old changes are forgotten with their share of the quiet time, so the estimate follows a page whose habits change.
  const kept = changed.length < REMEMBERED_CHANGES ? 1 : 1 - 1 / REMEMBERED_CHANGES;
  return {
    changed: [...changed, Math.max(gap, 0.001)].slice(-REMEMBERED_CHANGES),
    quiet: quiet * kept,
    streak: streak + 1,
  };
}

/**
 * Estimates a page's changes a second. It is the most likely rate of a Poisson process, given that a visit sees only
 * whether there was any change. A prior of half a changed and half a quiet interval of the `usual` length keeps it
 * finite.
 */
export function estimateChangeRate({ changed, quiet }: ChangeHistory = NO_HISTORY, usual: number): number {
  const pull = (rate: number, gap: number): number => gap / Math.expm1(rate * gap);
  const slope = (rate: number): number =>
    changed.reduce((sum, gap) => sum + pull(rate, gap), pull(rate, usual) / 2) - quiet - usual / 2;
  return solve((rate) => slope(rate) > 0, 1e-12, 1e4);
}

/** Returns the seconds until a page's next visit. */
export function revisitInterval(
  history: ChangeHistory | undefined,
  { interval, maxInterval, adaptive }: Config['recrawl'],
): number {
  if (!adaptive) return interval;
  const longest = Math.max(interval, maxInterval);
  const streak = history?.streak ?? 0;
  // A page that has changed at every visit is stale whatever we do. It is visited rarely, in pairs whose short interval
  // shows whether it has calmed down.
  if (streak >= HOPELESS_STREAK) return streak % 2 === 0 ? Math.min(8 * interval, longest) : interval / 3;
  // Freshness is highest when one more visit would gain the same for every page. For a Poisson page that is visited
  // once in r changes, the gain is (1 - e^-r (1 + r)) / rate. The price of a visit is set at a tenth of `interval`.
  const rate = estimateChangeRate(history, interval);
  const gain = Math.min((rate * interval) / 10, 0.5);
  return Math.min(longest, Math.max(interval / 3, solve((r) => 1 - Math.exp(-r) * (1 + r) < gain, 1e-6, 10) / rate));
}

/** Bisects on a log scale. */
function solve(isTooLow: (x: number) => boolean, low: number, high: number): number {
  for (let i = 0; i < 24; i++) {
    const middle = Math.sqrt(low * high);
    if (isTooLow(middle)) low = middle;
    else high = middle;
  }
  return low;
}
