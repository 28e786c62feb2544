import { deflateRawSync } from 'node:zlib';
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
