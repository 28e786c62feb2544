import { expect, test } from 'vitest';
import { retryAfterMs } from '../../../src/web/http/retry-after.ts';

test("Retry-After is seconds, or a date on the server's clock", () => {
  expect(retryAfterMs('120', undefined, 0)).toBe(120_000);
  expect(retryAfterMs('Thu, 01 Jan 2026 00:01:00 GMT', 'Thu, 01 Jan 2026 00:00:00 GMT', 0)).toBe(60_000);
  expect(retryAfterMs('soon', undefined, 0)).toBeUndefined();
});
