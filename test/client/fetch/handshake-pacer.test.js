import { expect, onTestFinished, test, vi } from 'vitest';
import { awaitHandshakeTurn } from '../../../src/client/fetch/handshake-pacer.ts';

test('a few handshakes begin at once, and a burst is spread out', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  let begun = 0;
  for (let i = 0; i < 80; i++) void awaitHandshakeTurn().then(() => begun++);
  const after = (ms) => vi.advanceTimersByTimeAsync(ms).then(() => begun);
  expect([await after(0), await after(40), await after(40)]).toEqual([32, 64, 80]);
});
