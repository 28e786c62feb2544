import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inflateExactly } from '../../../src/web/http/coding/inflate.ts';

const text = Buffer.from('Some words, and the same words again. '.repeat(50));
const whole = deflateRawSync(text);

test.for([
  ['ends early', whole.subarray(0, -1), text.length],
  ['has no last block', deflateRawSync(text, { finishFlush: 2 }), text.length],
  ['has bytes after it', Buffer.concat([whole, Buffer.from('x')]), text.length],
  ['is longer than announced', whole, text.length - 1],
  ['is shorter than announced', whole, text.length + 1],
  ['is damaged', Buffer.from([0xff, 0xff]), text.length],
  ['is empty', Buffer.alloc(0), 0],
])('a stream that %s gives nothing, and the next one is whole', ([, input, size]) => {
  expect(inflateExactly(whole, text.length)).toEqual(text);
  expect(inflateExactly(input, size)).toBeUndefined();
  expect(inflateExactly(whole, text.length)).toEqual(text);
});

test('a stream is inflated if and only if it is whole and its size is right', () => {
  const texts = fc.array(fc.constantFrom('a', 'some words ', 'x'.repeat(300), '\n'), { maxLength: 40 });
  const sizeErrors = fc.integer({ min: -2, max: 2 });
  fc.assert(
    fc.property(texts, fc.constantFrom(0, 1, 9), sizeErrors, fc.nat(2), (parts, level, error, cutBytes) => {
      const bytes = Buffer.from(parts.join(''));
      const stream = deflateRawSync(bytes, { level });
      const size = Math.max(0, bytes.length + error);
      const isRight = size === bytes.length && cutBytes === 0;
      expect(inflateExactly(stream.subarray(0, stream.length - cutBytes), size)).toEqual(isRight ? bytes : undefined);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
