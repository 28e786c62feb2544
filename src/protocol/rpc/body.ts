import { promisify } from 'node:util';
import zlib from 'node:zlib';

const GZIP_FROM_BYTES = 16 * 1024;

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

/** Reads a message's text. `maxBytes` holds before and after decompression. */
export async function readBody(
  chunks: AsyncIterable<Buffer>,
  contentEncoding: unknown,
  maxBytes: number,
): Promise<string> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > maxBytes) throw new BodyTooLarge();
    pieces.push(chunk);
  }
  let body: Buffer = Buffer.concat(pieces);
  if (/gzip/i.test(String(contentEncoding))) {
    body = await promisify(zlib.gunzip)(body, { maxOutputLength: maxBytes, chunkSize: 256 * 1024 }).catch(
      (error: unknown) => {
        throw error instanceof RangeError ? new BodyTooLarge() : error;
      },
    );
  }
  return body.toString('utf8', body[0] === 0xef ? 3 : 0);
}
