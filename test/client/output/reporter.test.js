import { expect, test } from 'vitest';
import { Reporter } from '../../../src/client/output/reporter.ts';

function startReporter(onSend = () => {}) {
  const calls = [];
  const listener = {
    onRoom() {},
    onFatalError: (error) => calls.push(error),
  };
  const send = async (reports) => onSend(calls.push(reports));
  return { calls, reporter: new Reporter({ rpcSize: 2000, send, listener }) };
}

test("a lease's progress is read once for a call, and never overtakes its outcomes", async () => {
  const { calls, reporter } = startReporter();
  let reads = 0;
  const read = () => ({ lease: 1, settled: 20, release: ++reads > 0 });
  for (let id = 1; id <= 20; id++) {
    reporter.progress(read);
    reporter.outcome(1, { id, state: 'failed', reason: 'http-404' });
  }
  await reporter.flush();

  const reports = calls.flat();
  expect(reports.length).toBeGreaterThan(2);
  expect(reports.flatMap(({ outcomes }) => outcomes)).toHaveLength(20);
  expect(reports.findIndex(({ release }) => release)).toBe(reports.length - 1);
  expect(reads).toBe(1);
});

test('progress that is made during a call goes into the next', async () => {
  let settled = 1;
  const read = () => ({ lease: 1, settled });
  const { calls, reporter } = startReporter((count) => {
    settled++;
    if (count === 1) reporter.progress(read);
  });
  reporter.progress(read);
  await reporter.flush();
  expect(calls.flat().map((report) => report.settled)).toEqual([1, 2]);
});
