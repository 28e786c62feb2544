// Frames one WARC record, and wraps it in a gzip member.
import { hash, randomUUID } from 'node:crypto';
import { createWriteStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGzip, gzipSync } from 'node:zlib';
import {
  hashPayloads,
  MAX_SHARED_BUFFER_BYTES,
  type Payload,
  readChunks,
  readIntoSharedBuffer,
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
  time: number;
  fields: WarcFields;
  block: Payload[];
  /** The member holds the record as it is, without compression. */
  isStored: boolean;
}

const LINE_BREAK = /[\r\n]/;
const END = Buffer.from('\r\n\r\n');
/** Holds the place of a block's digest until the block has been hashed. */
const BLANK_DIGEST = '0'.repeat(64);
// On HTML, level 3 is half again as fast as the usual 6, for files 7% larger.
const LEVEL = 3;

export function recordInMemory(content: RecordContent): WarcRecord<Buffer> {
  const { id, header, digestAt, size } = buildHeader(content);
  const bytes = readIntoSharedBuffer(header, ...content.block, END);
  bytes.write(hash('sha256', bytes.subarray(header.length, header.length + size)), digestAt, 'latin1');
  const member = content.isStored
    ? storedMember(bytes)
    : gzipSync(bytes, { level: LEVEL, chunkSize: 1024 + (size >> 1) });
  return { id, member };
}

/** Builds a record of any size. `newFile` names a file for one that is too large for memory. */
export async function recordOfAnySize(content: RecordContent, newFile: () => string): Promise<WarcRecord> {
  const { block, isStored } = content;
  if (sizeOfBlock(block) < MAX_SHARED_BUFFER_BYTES || block.every((part) => part instanceof Uint8Array))
    return recordInMemory(content);
  const { id, header, digestAt } = buildHeader(content);
  header.write(await hashPayloads(...block), digestAt, 'latin1');
  const file = newFile();
  async function* chunks(): AsyncIterable<Buffer> {
    for (const part of [header, ...block, END]) yield* readChunks(part);
  }
  await pipeline(chunks(), createGzip({ level: isStored ? 0 : LEVEL, chunkSize: 256 * 1024 }), createWriteStream(file));
  return { id, member: { file, offset: 0, size: statSync(file).size } };
}

/** Returns a record's header, the place in it for the block's digest, and the block's size. */
function buildHeader({ type, time, fields, block }: RecordContent): {
  id: string;
  header: Buffer;
  digestAt: number;
  size: number;
} {
  const id = `urn:uuid:${randomUUID()}`;
  const size = sizeOfBlock(block);
  const start = `WARC/1.1\r\nWARC-Type: ${type}\r\nWARC-Record-ID: <${id}>\r\nWARC-Date: ${new Date(time).toISOString()}\r\n`;
  const end = `${BLANK_DIGEST}\r\nContent-Length: ${size}\r\n\r\n`;
  const header = Buffer.from(`${start}${formatFields(fields)}WARC-Block-Digest: sha256:${end}`);
  return { id, header, digestAt: header.length - end.length, size };
}

function sizeOfBlock(block: readonly Payload[]): number {
  return block.reduce((total, part) => total + sizeOf(part), 0);
}

export function formatFields(fields: WarcFields): string {
  let lines = '';
  for (const name in fields) if (fields[name]) lines += `${name}: ${oneLine(fields[name])}\r\n`;
  return lines;
}

export function oneLine(text: string): string {
  return LINE_BREAK.test(text) ? text.replace(/[\r\n]/g, ' ') : text;
}
