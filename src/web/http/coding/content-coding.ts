import { headerValues, type RawHeaders } from '../headers.ts';
import { ByteReader } from './byte-reader.ts';
import { CodingError, type Decoder, TooLargeError } from './decoder.ts';
import {
  decodeBrotli,
  decodeBrotliSync,
  decodeGzip,
  decodeGzipSync,
  decodeRawDeflate,
  decodeZlib,
  isGzip,
  isZlib,
} from './zlib-decoders.ts';
import { decodeZstd, isZstd } from './zstd-decoder.ts';

/** zstd is decoded but not asked for: our decoder is slower than the others, and few replay tools have one. */
export const ACCEPT_ENCODING = 'gzip, deflate, br';

const CODINGS = ['gzip', 'deflate', 'br', 'zstd'] as const;
export type Coding = (typeof CODINGS)[number];

const MAX_CODINGS = 5;
const ANY_CODING = new RegExp(CODINGS.join('|'), 'i');

/** Returns the codings to undo, outermost first. Like browsers, it ignores words such as "none" and "utf-8". */
export function parseCodings(contentEncoding: string | undefined): Coding[] {
  if (!contentEncoding) return [];
  if (contentEncoding === 'gzip' || contentEncoding === 'br') return [contentEncoding];
  const names = contentEncoding
    .toLowerCase()
    .replaceAll('x-', '')
    .split(/[\s,]+/);
  if (names.includes('compress')) throw new CodingError('the server used compress, which was not asked for');
  const codings = names.filter((name): name is Coding => CODINGS.includes(name as Coding));
  if (codings.length > MAX_CODINGS) throw new CodingError(`more than ${MAX_CODINGS} codings are stacked`);
  return codings.reverse();
}

export function readCodings(headers: RawHeaders): Coding[] {
  return parseCodings(headerValues(headers, 'content-encoding').join());
}

/** Tells whether the headers name a coding that we decode. Unlike `readCodings`, it never throws. */
export function isCompressed(headers: RawHeaders): boolean {
  return headerValues(headers, 'content-encoding').some((value) => ANY_CODING.test(value));
}

/** Tells whether a coded body of no bytes is whole. Servers do send an empty page so, but then they give its length. */
export function mayBeEmpty(status: number, headers: RawHeaders): boolean {
  return status !== 200 || headerValues(headers, 'content-length').length > 0;
}

/**
 * Decodes the usual body in one call: whole gzip or Brotli, up to `maxBytes`. Returns undefined for any
 * other.
 */
export function tryDecodeSync(bytes: Buffer, codings: readonly Coding[], maxBytes: number): Buffer | undefined {
  if (codings.length > 1) return undefined;
  try {
    if (codings[0] === 'gzip') return decodeGzipSync(bytes, maxBytes);
    return codings[0] === 'br' ? decodeBrotliSync(bytes, maxBytes) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Decodes in bounded memory. No layer may grow past `maxBytes`. A compressed stream that ends early yields what it
 * holds, as in browsers, and then `onIncomplete` is called.
 */
export function decodeChunks(
  chunks: AsyncIterable<Buffer>,
  codings: readonly Coding[],
  maxBytes: number,
  onIncomplete = (): void => {},
): AsyncIterable<Buffer> {
  return codings.reduce((layer, coding) => limited(decodeLayer(layer, coding, onIncomplete), maxBytes), chunks);
}

/** Chooses by the first bytes: "deflate" comes with and without its wrapper, and "gzip" is sometimes plain text. */
function decoderFor(coding: Coding, head: Buffer): Decoder | undefined {
  if (head.length === 0) return undefined;
  if (coding === 'br') return decodeBrotli;
  if (isZstd(head)) return decodeZstd;
  if (isGzip(head)) return decodeGzip;
  if (isZlib(head)) return decodeZlib;
  return coding === 'deflate' ? decodeRawDeflate : undefined;
}

async function* decodeLayer(
  chunks: AsyncIterable<Buffer>,
  coding: Coding,
  onIncomplete: () => void,
): AsyncIterable<Buffer> {
  const input = new ByteReader(chunks);
  try {
    const decode = decoderFor(coding, await input.peek(4));
    if (!decode) return yield* input.rest();
    if (!(yield* decode(input))) onIncomplete();
    // The source may check a digest at its end.
    for await (const _ of input.rest());
  } finally {
    await input.close();
  }
}

async function* limited(chunks: AsyncIterable<Buffer>, maxBytes: number): AsyncIterable<Buffer> {
  let total = 0;
  for await (const chunk of chunks) {
    if ((total += chunk.length) > maxBytes) throw new TooLargeError();
    yield chunk;
  }
}
