import { expect, onTestFinished, test, vi } from 'vitest';
import { RequestWindow } from '../../../src/client/limits/request-window.ts';

function setUp() {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(vi.useRealTimers);
  const [quick, steady] = [{ isBusy: false }, { isBusy: false }];
  const window = new RequestWindow(quick, steady);
  return { quick, steady, window, sizeAfter: (ms) => (vi.advanceTimersByTime(ms), window.size) };
}

test('a client that waits for the network has 128 requests at once within 150 ms, and then twice as many each second', () => {
  const { sizeAfter } = setUp();
  expect([0, 50, 100, 850, 3000].map(sizeAfter)).toEqual([24, 48, 128, 256, 2048]);
});

test('a busy client keeps to a few requests, and one with a little time to spare doubles them each second', () => {
  const { quick, steady, sizeAfter } = setUp();
  quick.isBusy = steady.isBusy = true;
  expect(sizeAfter(10_000)).toBe(24);
  steady.isBusy = false;
  expect([500, 500, 1000].map(sizeAfter)).toEqual([24, 48, 96]);
});

test('a full stage takes the window back to 128 for five seconds', () => {
  const { window, sizeAfter } = setUp();
  expect(sizeAfter(3000)).toBe(1024);
  window.shrink();
  expect([0, 4000, 1000].map(sizeAfter)).toEqual([128, 128, 256]);
});
