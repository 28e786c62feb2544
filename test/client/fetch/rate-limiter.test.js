import { expect, test } from 'vitest';
import { HostRateLimiter } from '../../../src/client/fetch/rate-limiter.ts';
import { resolveConfig } from '../../../src/config/load.ts';
import { toClientSettings } from '../../../src/coordinator/client-settings.ts';

test('jitter only ever lengthens the delay, and the adaptive delay has a ceiling', () => {
  const limiter = new HostRateLimiter(
    { delayMs: 1000, memory: null },
    toClientSettings(resolveConfig({ 'crawl.jitter': 0.5 })),
    {
      now: () => 0,
      random: () => 0.4,
    },
  );
  const waitAfter = (latencyMs) => (limiter.start(), limiter.finish(latencyMs), limiter.waitMs);
  expect([10, 2000, 100_000].map(waitAfter)).toEqual([1200, 4800, 36_000]);
});
