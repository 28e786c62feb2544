import { expect, onTestFinished, test, vi } from 'vitest';
import { RequestWindow, SAMPLE_MS } from '../../../src/client/limits/request-window.ts';

/** Returns a window, and a function that lets a sample pass at a load and then gives the requests that one host gets. */
function windowFor(hosts, hostConcurrency = Infinity) {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(vi.useRealTimers);
  let busyMs = 0;
  const window = new RequestWindow(() => busyMs);
  const after = (load, ms = SAMPLE_MS) => {
    vi.advanceTimersByTime(ms);
    busyMs += load * ms;
    // The host fills its share, or what the share has shrunk to meanwhile.
    let underWay = 0;
    while (underWay < hostConcurrency && window.admits(underWay, hosts)) underWay++;
    while (!window.admits(underWay - 1, hosts)) underWay--;
    return underWay;
  };
  return { window, after };
}

test('the requests at once double while the client has time, and hold while it is busy', () => {
  const { after } = windowFor(8);
  expect([0, 0.1, 0.8, 0.9, 1].map((load) => after(load))).toEqual([4, 8, 16, 16, 16]);
});

test('they fall back while a stage is full, and grow again at once only if the client then waits for the network', () => {
  const { window, after } = windowFor(1);
  expect([0, 0, 0].map((load) => after(load))).toEqual([32, 64, 128]);
  expect([0, 0].map((load) => (vi.advanceTimersByTime(1), window.noteFull(), after(load)))).toEqual([96, 72]);
  expect([after(0.6), after(0.2), after(0.6, 5000)]).toEqual([72, 144, 288]);
});

test('a window that holds nothing back does not grow, and each of many hosts has a request', () => {
  const { window, after } = windowFor(2, 8);
  expect([0, 0, 0].map((load) => after(load))).toEqual([8, 8, 8]);
  expect([window.admits(0, 1000), window.admits(1, 1000)]).toEqual([true, false]);
});
