import { expect, onTestFinished, test, vi } from 'vitest';
import { RequestWindow } from '../../../src/client/limits/request-window.ts';

test('the requests at once double while the client has time, hold while it is busy, and fall back when a stage is full', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(vi.useRealTimers);
  const loop = { isBusy: false };
  const window = new RequestWindow(loop);
  const sizeAfter = (seconds) => (vi.advanceTimersByTime(1000 * seconds), window.size);
  expect([0, 1, 3].map(sizeAfter)).toEqual([128, 256, 2048]);
  loop.isBusy = true;
  expect(sizeAfter(10)).toBe(2048);
  loop.isBusy = false;
  window.shrink();
  expect([0, 4, 1].map(sizeAfter)).toEqual([128, 128, 256]);
});
