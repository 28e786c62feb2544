import { promisify } from 'node:util';
import zlib from 'node:zlib';

const GZIP_FROM_BYTES = 16 * 1024;
/** A client's usual reports are at most half of this. */
const LARGE_BYTES = 4 * 2 ** 20;
const BYTES_PER_VALUE = 12;

export class BodyTooLarge extends Error {}

export async function encodeBody(
  message: unknown,
  mayGzip: boolean,
): Promise<{ body: Buffer; headers: Record<string, string> }> {
  const body = Buffer.from(JSON.stringify(message));
  const headers = { 'content-type': 'application/json' };
  if (!mayGzip || body.length < GZIP_FROM_BYTES) return { body, headers };
  return { body: await promisify(zlib.gzip)(body, { level: 1 }), headers: { ...headers, 'content-encoding': 'gzip' } };
}

/**
 * Reads a message's text. `maxBytes` holds before and after decompression. Before it holds more than `LARGE_BYTES`, it
 * waits for `admitLarge`.
 */
export async function readBody(
  chunks: AsyncIterable<Buffer>,
  contentEncoding: unknown,
  maxBytes: number,
  admitLarge?: () => Promise<void>,
): Promise<string> {
  let admitted: Promise<void> | undefined;
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > maxBytes) throw new BodyTooLarge();
    if (size > LARGE_BYTES) await (admitted ??= admitLarge?.());
    pieces.push(chunk);
  }
  let body: Buffer | undefined = Buffer.concat(pieces);
  if (/gzip/i.test(String(contentEncoding))) {
    const small = await gunzip(body, Math.min(maxBytes, LARGE_BYTES));
    if (!small) await (admitted ?? admitLarge?.());
    body = small ?? (await gunzip(body, maxBytes));
  }
  if (!body) throw new BodyTooLarge();
  return body.toString('utf8', body[0] === 0xef ? 3 : 0);
}

/** Tells whether a JSON text has so many values for its limit that parsing it would take twenty times that in memory. */
export function hasTooManyValues(text: string, maxBytes: number): boolean {
  let left = maxBytes / BYTES_PER_VALUE;
  if (text.length <= left) return false;
  for (const mark of ',{[')
    for (let at = text.indexOf(mark); at >= 0 && left >= 0; at = text.indexOf(mark, at + 1)) left--;
  return left < 0;
}

/** Returns undefined if the result is over `maxBytes`. */
function gunzip(bytes: Buffer, maxBytes: number): Promise<Buffer | undefined> {
  return promisify(zlib.gunzip)(bytes, { maxOutputLength: maxBytes, chunkSize: 256 * 1024 }).catch((error: unknown) => {
    if (error instanceof RangeError) return undefined;
    throw error;
  });
}
