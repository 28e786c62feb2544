const WINDOW_MS = 60_000;
const MIN_SPAN_MS = 2000;

/** Estimates the rate of a count that rises, over the last minute. */
export class RecentRate {
  readonly #samples: { at: number; count: number }[] = [];

  /** Notes the count so far, and returns its rise in a second. That is undefined while too little is known. */
  note(count: number, at = performance.now()): number | undefined {
    const samples = this.#samples;
    if (count < (samples[0]?.count ?? 0)) samples.length = 0;
    if (at - (samples.at(-1)?.at ?? -Infinity) >= 1000) samples.push({ at, count });
    while (samples.length > 1 && at - samples[1]!.at >= WINDOW_MS) samples.shift();
    const first = samples[0]!;
    return at - first.at < MIN_SPAN_MS ? undefined : (1000 * (count - first.count)) / (at - first.at);
  }
}

/** Returns a rounded time, such as "about 3 min", or undefined if there is no rate or nothing is left. */
export function formatTimeLeft(left: number, perSecond: number | undefined): string | undefined {
  if (!perSecond || perSecond < 0 || left <= 0) return undefined;
  const seconds = left / perSecond;
  if (seconds < 55) return `about ${5 * Math.ceil(seconds / 5)} s`;
  if (seconds < 5400) return `about ${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `about ${Math.round(seconds / 3600)} h` : `about ${Math.round(seconds / 86_400)} days`;
}
