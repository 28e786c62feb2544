import { pipeline, type Transform } from 'node:stream';
import zlib from 'node:zlib';

export const ACCEPT_ENCODING = 'gzip, deflate, br';

export class TooLargeError extends Error {}
export class CodingError extends Error {}

export type Coding = 'gzip' | 'deflate' | 'br';

interface Decoder {
  whole(bytes: Buffer, maxOutputLength: number): Buffer;
  stream(): Transform;
}

const MAX_CODINGS = 5;
// Browsers keep what they got from a stream that lacks its last bytes, and some servers never send them.
const LENIENT = { finishFlush: zlib.constants.Z_SYNC_FLUSH, chunkSize: 64 * 1024 };

function decoder(
  whole: (bytes: Buffer, options: object) => Buffer,
  stream: (options: object) => Transform,
  options: object = LENIENT,
): Decoder {
  return {
    whole: (bytes, maxOutputLength) => whole(bytes, { ...options, maxOutputLength }),
    stream: () => stream(options),
  };
}

const GZIP = decoder(zlib.gunzipSync, zlib.createGunzip);
const ZLIB = decoder(zlib.inflateSync, zlib.createInflate);
const RAW_DEFLATE = decoder(zlib.inflateRawSync, zlib.createInflateRaw);
const BROTLI = decoder(zlib.brotliDecompressSync, zlib.createBrotliDecompress, { chunkSize: LENIENT.chunkSize });

/** The codings to undo, outermost first. Like browsers, this passes over words such as "none" and "utf-8". */
export function codingsOf(contentEncoding: string | undefined): Coding[] {
  if (!contentEncoding) return [];
  const names = contentEncoding
    .toLowerCase()
    .replaceAll('x-', '')
    .split(/[\s,]+/);
  const unknown = names.find((name) => name === 'zstd' || name === 'compress');
  if (unknown) throw new CodingError(`the server used ${unknown}, which was not asked for`);
  const codings = names.filter((name) => name === 'gzip' || name === 'deflate' || name === 'br');
  if (codings.length > MAX_CODINGS) throw new CodingError(`more than ${MAX_CODINGS} codings are stacked`);
  return codings.reverse();
}

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** The first bytes decide: "deflate" comes with and without its wrapper, and "gzip" is sometimes plain text. */
function decoderFor(coding: Coding, head: Buffer): Decoder | undefined {
  if (head.length === 0) return undefined;
  if (coding === 'br') return BROTLI;
  if (isGzip(head)) return GZIP;
  if (head.length > 1 && (head[0]! & 0x8f) === 8 && head.readUInt16BE() % 31 === 0) return ZLIB;
  return coding === 'deflate' ? RAW_DEFLATE : undefined;
}

export function decodeWhole(bytes: Buffer, codings: readonly Coding[], maxBytes: number): Buffer {
  try {
    return codings.reduce((layer, coding) => decoderFor(coding, layer)?.whole(layer, maxBytes) ?? layer, bytes);
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw new TooLargeError();
    throw new CodingError((error as Error).message);
  }
}

/** Decodes in bounded memory. No layer may grow past `maxBytes`. */
export function decodeChunks(
  chunks: AsyncIterable<Buffer>,
  codings: readonly Coding[],
  maxBytes: number,
): AsyncIterable<Buffer> {
  return codings.reduce((layer, coding) => undo(layer, coding, maxBytes), chunks);
}

async function* undo(chunks: AsyncIterable<Buffer>, coding: Coding, maxBytes: number): AsyncIterable<Buffer> {
  const [head, all] = await peek(chunks, 2);
  const stream = decoderFor(coding, head)?.stream();
  let total = 0;
  try {
    for await (const chunk of stream ? (pipeline(all, stream, () => {}) as AsyncIterable<Buffer>) : all) {
      if ((total += chunk.length) > maxBytes) throw new TooLargeError();
      yield chunk;
    }
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw /^(?:Z_|ERR__)/.test(code) ? new CodingError(message) : error;
  }
}

/** The first `bytes` or more of a stream, and the whole stream again. */
export async function peek(chunks: AsyncIterable<Buffer>, bytes: number): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  for (let next; head.length < bytes && !(next = await iterator.next()).done;) {
    head = head.length === 0 ? next.value : Buffer.concat([head, next.value]);
  }
  async function* all(): AsyncIterable<Buffer> {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, all()];
}
