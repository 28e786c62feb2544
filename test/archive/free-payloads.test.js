import { expect, test } from 'vitest';
import { freePayloads, releasePayloads } from '../../src/archive/free-payloads.ts';

test('the memory is given back at once', () => {
  const bytes = Buffer.allocUnsafeSlow(64 * 2 ** 20);
  const before = process.memoryUsage().arrayBuffers;
  freePayloads([bytes]);
  expect(before - process.memoryUsage().arrayBuffers).toBeGreaterThan(60 * 2 ** 20);
  expect(bytes).toHaveLength(0);
});

test('a buffer that views share is freed with the last of them', () => {
  const whole = Uint8Array.from([1, 2, 3, 4, 5]);
  const [first, second, third] = [whole.subarray(0, 2), whole.subarray(2, 4), whole.subarray(4)];
  releasePayloads([third, whole.subarray(0, 0), first]);
  expect([...second]).toEqual([3, 4]);
  releasePayloads([second, whole.subarray(5)]);
  expect(whole).toHaveLength(0);
});

test('a payload is freed only if it has its buffer to itself', () => {
  const [own, shared, pooled] = [Buffer.alloc(10), Buffer.alloc(10), Buffer.from('pooled')];
  freePayloads([own, own, shared.subarray(0, 9), pooled, { file: 'a', offset: 0, size: 1 }]);
  expect([own, shared, pooled].map(({ length }) => length)).toEqual([0, 10, 6]);
});
