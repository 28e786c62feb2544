import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  decodeChunks,
  isCompressed,
  parseCodings,
  tryDecodeSync,
} from '../../../src/web/http/coding/content-coding.ts';
import { CodingError, TooLargeError } from '../../../src/web/http/coding/decoder.ts';
import { hasTool, SEEDED } from '../../support/files.js';

const TEXT = Buffer.from('a page '.repeat(100));
const LONG = Buffer.from(createHash('shake256', { outputLength: 200_000 }).digest('hex'));
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const zstd = (input, ...flags) => execFileSync('zstd', ['-c', ...flags], { input });

async function decode(bytes, header, { most = Infinity, step = 1 } = {}) {
  async function* pieces() {
    for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
  }
  const result = { isWhole: true };
  const chunks = [];
  for await (const chunk of decodeChunks(pieces(), parseCodings(header), most, () => (result.isWhole = false)))
    chunks.push(chunk);
  return { ...result, text: Buffer.concat(chunks).toString() };
}

const GZIP = gzipSync(TEXT);
const FULL_HEADER = join([0x1f, 0x8b, 8, 30, 0, 0, 0, 0, 0, 3, 2, 0], 'ex', 'name\0', 'comment\0', [0, 0]);

test.for([
  ['plain gzip', 'X-GZIP', GZIP],
  ['gzip without its trailer', 'gzip', GZIP.subarray(0, -8)],
  ['gzip with a wrong checksum', 'gzip', join(GZIP.subarray(0, -8), 'checksum')],
  ['gzip with text after it', 'gzip', join(GZIP, '<!-- 3 ms -->')],
  ['gzip with every header field', 'gzip', join(FULL_HEADER, GZIP.subarray(10))],
  ['two gzip members', 'gzip', join(gzipSync(TEXT.subarray(0, 9)), gzipSync(TEXT.subarray(9)), '\n')],
  ['text that is called gzip', 'gzip', TEXT],
  ['deflate', 'deflate', deflateSync(TEXT)],
  ['deflate without its checksum', 'deflate', deflateSync(TEXT).subarray(0, -4)],
  ['raw deflate with a line after it', 'deflate', join(deflateRawSync(TEXT), '\r\n')],
  ['Brotli with a line after it', 'br', join(brotliCompressSync(TEXT), '\n')],
  ['two layers', 'gzip, br', brotliCompressSync(GZIP)],
  ['words that are no coding', 'identity, utf-8', TEXT],
])('%s is decoded whole, however it is split', async ([, header, bytes]) => {
  for (const step of [1, 7, 1e6])
    expect(await decode(bytes, header, { step })).toEqual({ isWhole: true, text: `${TEXT}` });
  expect(tryDecodeSync(bytes, parseCodings(header), 1000) ?? TEXT).toEqual(TEXT);
});

test('the usual gzip is decoded in one call, also with a file name or a wrong checksum', () => {
  const named = join(GZIP.subarray(0, 3), [8], GZIP.subarray(4, 10), 'a.html\0', GZIP.subarray(10));
  const mangled = join(GZIP.subarray(0, -8), 'crc!', GZIP.subarray(-4));
  for (const bytes of [GZIP, named, mangled]) expect(tryDecodeSync(bytes, ['gzip'], 1000)).toEqual(TEXT);
  expect(tryDecodeSync(join(GZIP, GZIP), ['gzip'], 2000)).toBeUndefined();
});

const CODED = { gzip: () => gzipSync(LONG), deflate: () => deflateSync(LONG), br: () => brotliCompressSync(LONG) };
if (hasTool('zstd')) CODED.zstd = () => zstd(LONG);

test.for(Object.keys(CODED))('%s that is cut anywhere gives the start of the page, and says so', async (header) => {
  const bytes = CODED[header]();
  const cuts = [
    4,
    11,
    ...fc.sample(fc.noBias(fc.integer({ min: 4, max: bytes.length - 9 })), { ...SEEDED, numRuns: 20 }),
  ];
  for (const cut of cuts) {
    const { isWhole, text } = await decode(bytes.subarray(0, cut), header, { step: 50_000 });
    expect({ cut, isWhole, isStart: LONG.toString().startsWith(text) }).toEqual({ cut, isWhole: false, isStart: true });
    // zstd gives whole blocks only.
    expect(text.length).toBeGreaterThan(cut - 70_000);
    expect(tryDecodeSync(bytes.subarray(0, cut), [header], 1e6)).toBeUndefined();
  }
});

test.runIf(hasTool('zstd'))('what the zstd program writes is decoded', async () => {
  const skippable = [0x53, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 9, 9];
  for (const page of [LONG, TEXT, 'x', '', Buffer.alloc(300_000, 'a')]) {
    const size = `--stream-size=${page.length}`;
    for (const bytes of [zstd(page, '-19'), zstd(page, size), zstd(page, '--no-check', '--fast')]) {
      const twice = join(bytes, skippable, bytes, '<!-- -->');
      expect(await decode(twice, 'zstd', { step: 999 })).toEqual({ isWhole: true, text: `${page}${page}` });
    }
  }
});

test('a zstd body cannot take unbounded memory or time', async () => {
  const frame = (window, ...blocks) => join([0x28, 0xb5, 0x2f, 0xfd, 0, window], ...blocks);
  await expect(decode(frame(20 << 3), 'zstd')).rejects.toThrow('window is over 8 MB');
  const tinyBlocks = Buffer.alloc(400_000, Buffer.of(8, 0, 0, 65));
  await expect(decode(frame(13 << 3, tinyBlocks), 'zstd', { step: 1e6 })).rejects.toThrow('too many small');
});

test('decoding stops at the limit, and a damaged stream is an error', async () => {
  expect(tryDecodeSync(GZIP, ['gzip'], 699)).toBeUndefined();
  await expect(decode(GZIP, 'gzip', { most: 699 })).rejects.toThrow(TooLargeError);
  await expect(decode(join(GZIP.subarray(0, 10), [7, 7, 7]), 'gzip')).rejects.toThrow(CodingError);
});

test('only the name of a coding marks a body as compressed', () => {
  const isSo = (value) => isCompressed(['Content-Encoding', value]);
  expect(['gzip', 'X-GZIP', 'identity, br', 'deflate', 'zstd'].filter((value) => !isSo(value))).toEqual([]);
  expect(['', 'identity', 'none', 'UTF-8', 'compress'].filter(isSo)).toEqual([]);
});
