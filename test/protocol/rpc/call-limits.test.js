import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CallLimits } from '../../../src/protocol/rpc/call-limits.ts';

test("an account's long calls wait for each other, and neither its short calls nor other accounts wait for them", async () => {
  const limits = new CallLimits();
  const long = 'x'.repeat(100_000);
  const running = [];
  const calls = Array.from({ length: 30 }, () => limits.run('a', long, () => new Promise((end) => running.push(end))));
  await tick();
  expect(running).toHaveLength(10);
  expect(await limits.run('a', '{}', async () => 'short')).toBe('short');
  expect(await limits.run('b', long, async () => 'other')).toBe('other');
  for (let i = 0; i < calls.length; i++, await tick()) running[i](i);
  expect(await Promise.all(calls)).toEqual([...calls.keys()]);
});
