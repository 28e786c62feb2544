// Frames one WARC record, and wraps it in a gzip member.
import { hash, randomUUID } from 'node:crypto';
import { createWriteStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGzip, gzipSync } from 'node:zlib';
import {
  copyPayload,
  hashPayloads,
  MAX_SHARED_BUFFER_BYTES,
  type Payload,
  readChunks,
  sharedBuffer,
  sizeOf,
} from '../payload.ts';
import { storedMember } from './stored-member.ts';

/** A gzip member that holds one record. */
export interface WarcRecord<Member extends Payload = Payload> {
  id: string;
  member: Member;
}

export type WarcFields = Record<string, string | undefined>;

export interface RecordContent {
  type: string;
  /** The value of `WARC-Date`. */
  date: string;
  /** The lines of further fields, as from `formatFields`. */
  fields: string;
  /** The start of the block, one character for each byte. */
  head: string;
  /** The rest of the block. */
  body?: Payload;
  /** The member holds the record as it is, without compression. */
  isStored: boolean;
}

const LINE_BREAK = /[\r\n]/;
const END = Buffer.from('\r\n\r\n');
const DIGEST_LENGTH = 64;
// On HTML, level 3 is half again as fast as the usual 6, for files 7% larger.
const LEVEL = 3;

/** Tells whether `recordInMemory` may take a body. */
export function fitsInMemory(body: Payload): boolean {
  return body instanceof Uint8Array || body.size < MAX_SHARED_BUFFER_BYTES;
}

export function recordInMemory(content: RecordContent): WarcRecord<Buffer> {
  const { head, body } = content;
  const { id, beforeDigest, afterDigest, blockSize } = buildHeader(content);
  const blockAt = Buffer.byteLength(beforeDigest) + DIGEST_LENGTH + afterDigest.length;
  const size = blockAt + blockSize + END.length;
  const fill = (record: Buffer): void => {
    record.write(head, blockAt, 'latin1');
    if (body) copyPayload(body, record, blockAt + head.length);
    record.set(END, blockAt + blockSize);
    record.write(beforeDigest + hash('sha256', record.subarray(blockAt, blockAt + blockSize)) + afterDigest);
  };
  if (content.isStored) return { id, member: storedMember(size, fill) };
  const record = sharedBuffer(size);
  fill(record);
  return { id, member: gzipSync(record, { level: LEVEL, chunkSize: 1024 + (size >> 1) }) };
}

/** Builds a record of any size in `file`. */
export async function recordInFile(content: RecordContent & { body: Payload }, file: string): Promise<WarcRecord> {
  const { id, beforeDigest, afterDigest } = buildHeader(content);
  const block = [Buffer.from(content.head, 'latin1'), content.body];
  const header = Buffer.from(beforeDigest + (await hashPayloads(...block)) + afterDigest);
  async function* chunks(): AsyncIterable<Buffer> {
    for (const part of [header, ...block, END]) yield* readChunks(part);
  }
  const gzip = createGzip({ level: content.isStored ? 0 : LEVEL, chunkSize: 256 * 1024 });
  await pipeline(chunks(), gzip, createWriteStream(file));
  return { id, member: { file, offset: 0, size: statSync(file).size } };
}

/** Returns a record's header, without the digest of its block. */
function buildHeader({ type, date, fields, head, body }: RecordContent): {
  id: string;
  beforeDigest: string;
  afterDigest: string;
  blockSize: number;
} {
  const id = `urn:uuid:${randomUUID()}`;
  const blockSize = head.length + (body ? sizeOf(body) : 0);
  return {
    id,
    beforeDigest: `WARC/1.1\r\nWARC-Type: ${type}\r\nWARC-Record-ID: <${id}>\r\nWARC-Date: ${date}\r\n${fields}WARC-Block-Digest: sha256:`,
    afterDigest: `\r\nContent-Length: ${blockSize}\r\n\r\n`,
    blockSize,
  };
}

export function formatFields(fields: WarcFields): string {
  let lines = '';
  for (const name in fields) if (fields[name]) lines += `${name}: ${oneLine(fields[name])}\r\n`;
  return lines;
}

export function oneLine(text: string): string {
  return LINE_BREAK.test(text) ? text.replace(/[\r\n]/g, ' ') : text;
}
