import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { awaitHandshakeTurn } from '../../../src/client/fetch/handshake-pacer.ts';

test('a few handshakes begin at once, and a burst is spread out', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  let begun = 0;
  for (let i = 0; i < 80; i++) void awaitHandshakeTurn().then(() => begun++);
  const after = (ms) => vi.advanceTimersByTimeAsync(ms).then(() => begun);
  expect([await after(0), await after(40), await after(40)]).toEqual([32, 64, 80]);
  await vi.runAllTimersAsync();
});

test('further connections to an origin open two in each turn of the event loop', async () => {
  let begun = 0;
  const all = Promise.all(Array.from({ length: 5 }, () => awaitHandshakeTurn(true).then(() => begun++)));
  const counts = [];
  for (let turn = 0; turn < 3; turn++) counts.push(await setImmediate().then(() => begun));
  await all;
  expect(counts).toEqual([2, 4, 5]);
});
