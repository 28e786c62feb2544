/** The longest wait between two probes of a host that is down. */
export const MAX_PROBE_WAIT_MS = 300_000;

/**
 * Returns the wait after `failures` failures in a row: 1 s after the first, and twice as long after each further one.
 */
export function backoffMs(failures: number, maxMs: number): number {
  return Math.min(1000 * 2 ** Math.max(0, failures - 1), maxMs);
}

/** Returns how long an outage is waited out: the waits before all of `crawl.host_retries` probes. */
export function outageBudgetMs(hostRetries: number): number {
  let total = 0;
  for (let failures = 1; failures <= hostRetries; failures++) total += backoffMs(failures, MAX_PROBE_WAIT_MS);
  return total;
}
