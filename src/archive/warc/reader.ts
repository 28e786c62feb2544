import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { finished } from 'node:stream/promises';
import { createGunzip, createInflateRaw, gunzipSync } from 'node:zlib';
import { type FileSlice, readBytes, readChunks } from '../payload.ts';

export interface StoredResponse {
  id: string;
  /** Returns a field of the WARC header. */
  field(name: string): string | undefined;
  /** The HTTP status and headers, for a record that has them. */
  status: number | undefined;
  headers: string[];
  /** The content coding that `chunks` is still in. */
  contentEncoding: string | undefined;
  /** The body. It throws at its end if the record does not match its digest. */
  chunks: AsyncIterable<Buffer>;
}

/** dcrawl writes none of the optional fields of RFC 1952. */
const GZIP_HEADER_BYTES = 10;
const GZIP_TRAILER_BYTES = 8;
const SMALL_MEMBER_BYTES = 256 * 1024;
const MAX_INFLATED_BYTES = 4 * 2 ** 20;
const MAX_HEAD_BYTES = 64 * 2 ** 20;

/** Most members are small, and a stream would cost them more than the inflating does. */
async function* gunzipMember(member: FileSlice): AsyncGenerator<Buffer, void> {
  const whole = member.size <= SMALL_MEMBER_BYTES ? tryGunzip(readBytes(member)) : undefined;
  if (whole) yield whole;
  else yield* pipeline(readChunks(member), createGunzip({ chunkSize: 64 * 1024 }), () => {});
}

/** Returns undefined for a member that is damaged or grows large, both of which the stream handles. */
function tryGunzip(bytes: Buffer): Buffer | undefined {
  try {
    const size = bytes.readUInt32LE(bytes.length - 4);
    return size > MAX_INFLATED_BYTES
      ? undefined
      : gunzipSync(bytes, { chunkSize: size + 64, maxOutputLength: MAX_INFLATED_BYTES });
  } catch {
    return undefined;
  }
}

/** Reads the response, resource or conversion record in one gzip member of a WARC file. */
export async function readWarcRecord(member: FileSlice): Promise<StoredResponse> {
  const source = gunzipMember(member);
  let pending: Buffer = Buffer.alloc(0);
  const more = async (): Promise<Buffer> => {
    const next = await source.next();
    if (next.done) throw new Error('the record is cut short');
    return next.value;
  };
  const takeHead = async (): Promise<Buffer> => {
    while (!pending.includes('\r\n\r\n')) {
      if (pending.length > MAX_HEAD_BYTES) throw new Error('not a WARC record');
      pending = pending.length > 0 ? Buffer.concat([pending, await more()]) : await more();
    }
    const head = pending.subarray(0, pending.indexOf('\r\n\r\n') + 4);
    pending = pending.subarray(head.length);
    return head;
  };

  const warcHead = await takeHead();
  const isHttp = /^re(?:sponse|visit)$/.test(readField(warcHead, 'WARC-Type') ?? '');
  const httpHead = isHttp && readField(warcHead, 'Content-Length') !== '0' ? await takeHead() : Buffer.alloc(0);
  async function* chunks(): AsyncIterable<Buffer> {
    const digest = createHash('sha256').update(httpHead);
    try {
      for (let left = Number(readField(warcHead, 'Content-Length')) - httpHead.length; left > 0;) {
        const chunk = (pending.length > 0 ? pending : await more()).subarray(0, left);
        pending = Buffer.alloc(0);
        left -= chunk.length;
        digest.update(chunk);
        yield chunk;
      }
      // Reading to the end is what checks the gzip trailer.
      while (!(await source.next()).done);
    } finally {
      await source.return();
    }
    if (`sha256:${digest.digest('hex')}` !== readField(warcHead, 'WARC-Block-Digest')) {
      throw new Error('the record does not match its digest');
    }
  }
  const id = readField(warcHead, 'WARC-Record-ID')?.slice(1, -1) ?? '';
  const [statusLine = '', ...lines] = httpHead.toString('latin1').split('\r\n');
  const headers = lines.flatMap((line) => /^([^:]+): (.*)$/s.exec(line)?.slice(1) ?? []);
  const status = Number(statusLine.split(' ')[1]) || undefined;
  return {
    id,
    field: (name) => readField(warcHead, name),
    status,
    headers,
    contentEncoding: readField(httpHead, 'Content-Encoding'),
    chunks: chunks(),
  };
}

/** Yields the place of each gzip member of a WARC file. Throws where the file is damaged. */
export async function* warcMembers(file: string): AsyncIterable<FileSlice> {
  const { size } = await stat(file);
  for (let offset = 0; offset < size;) {
    // A gzip stream would run on into the next member. Raw inflation stops, and says how far it came.
    const inflate = createInflateRaw({ chunkSize: 64 * 1024 });
    const source = createReadStream(file, { start: offset + GZIP_HEADER_BYTES, highWaterMark: 16 * 1024 });
    source.on('error', (error) => inflate.destroy(error)).pipe(inflate);
    await once(inflate.resume(), 'end').finally(() => source.destroy());
    const member = { file, offset, size: GZIP_HEADER_BYTES + inflate.bytesWritten + GZIP_TRAILER_BYTES };
    inflate.destroy();
    offset += member.size;
    yield member;
  }
}

function readField(head: Buffer, name: string): string | undefined {
  const values = [...head.toString('latin1').matchAll(new RegExp(`^${name}: (.*)`, 'gim'))].map(([, value]) => value);
  return values.length > 0 ? values.join(', ') : undefined;
}

/** Throws unless every gzip member of the file is whole, also those that no index points to. */
export async function checkWarcFile(file: string): Promise<void> {
  await finished(pipeline(createReadStream(file), createGunzip({ chunkSize: 2 ** 20 }), () => {}).resume());
}
