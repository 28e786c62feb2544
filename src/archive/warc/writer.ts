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

/** One request and its response. Headers alternate name and value, one character for each byte. */
export interface HttpExchange {
  url: string;
  startedAt: number;
  address?: string;
  requestHeaders: readonly string[];
  status: number;
  statusText: string;
  headers: readonly string[];
  /** The body as the server sent it, without the chunked framing. */
  body: Payload;
  /** A fetcher plug-in made this response, so it is not what a server sent. */
  isFromFetcher?: boolean;
  /** The fetcher made it from the server's response, which is recorded too. */
  isDerived?: boolean;
  /** It is no URL's outcome: robots.txt, or what a fetcher got for a page. */
  isUnlisted?: boolean;
  /** The body ends early. */
  isTruncated?: boolean;
}

/** A gzip member that holds one record. */
export interface WarcRecord {
  id: string;
  member: Payload;
}

type WarcFields = Record<string, string | undefined>;

/** Tells `reindex` that a record is no page of the crawl. */
export const UNLISTED_FIELD = 'Dcrawl-Unlisted';

const LINE_BREAK = /[\r\n]/;
const END = Buffer.from('\r\n\r\n');
/** Holds the place of a block's digest until the block has been hashed. */
const BLANK_DIGEST = '0'.repeat(64);
// On HTML, level 3 is half again as fast as the usual 6, for files 7% larger.
const LEVEL = 3;
const FRAMING_HEADER = /^(?:transfer-encoding|content-length)$/i;
const MIN_DENSE_BYTES = 1024;
const DENSE_HEADERS = new Map([
  ['content-encoding', /gzip|br|zstd|deflate/i],
  [
    'content-type',
    /^(?:image\/(?:jpeg|png|gif|webp|avif)|video\/|audio\/(?:mpeg|mp4|ogg|aac)|font\/woff|application\/(?:zip|(?:x-)?gzip)\b)/i,
  ],
]);

export function warcinfoRecord(fileName: string, fields: WarcFields): Promise<WarcRecord> {
  const block = Buffer.from(formatFields({ format: 'WARC File Format 1.1', ...fields }));
  return record('warcinfo', Date.now(), { 'WARC-Filename': fileName, 'Content-Type': 'application/warc-fields' }, [
    block,
  ]);
}

/** Builds the response record and then its request record. `newFile` names a file for a record too large for memory. */
export async function exchangeRecords(
  exchange: HttpExchange,
  bodySha256: string,
  newFile: () => string,
): Promise<[WarcRecord, WarcRecord]> {
  const { url, startedAt, status, statusText, body } = exchange;
  const head = httpHead(`HTTP/1.1 ${status} ${statusText}`, storedHeaders(exchange));
  const responseFields = {
    'WARC-Target-URI': url,
    'WARC-IP-Address': exchange.address,
    'WARC-Payload-Digest': `sha256:${bodySha256}`,
    ...truncationField(exchange),
    [UNLISTED_FIELD]: exchange.isUnlisted ? 'true' : undefined,
    'Content-Type': 'application/http; msgtype=response',
  };
  const response = await record('response', startedAt, responseFields, [head, body], newFile, isCompressed(exchange));
  return [response, await requestRecord(exchange, response.id)];
}

/** Tells whether a body would not get smaller by gzip. With a short one, the headers are worth compressing. */
function isCompressed({ headers, body }: HttpExchange): boolean {
  if (sizeOf(body) < MIN_DENSE_BYTES) return false;
  return headers.some((text, i) => i % 2 === 0 && DENSE_HEADERS.get(text.toLowerCase())?.test(headers[i + 1]!));
}

/** The earlier record that a revisit record refers to. */
export interface Original {
  id: string;
  url: string;
  fetchedAt: number;
  payloadSha256: string;
}

/** Builds a revisit record (WARC 1.1 §6.7), which has no body, and then its request record. */
export async function revisitRecords(exchange: HttpExchange, original: Original): Promise<[WarcRecord, WarcRecord]> {
  const { url, startedAt, status, statusText } = exchange;
  const fields = {
    'WARC-Target-URI': url,
    'WARC-IP-Address': exchange.address,
    'WARC-Profile': `http://netpreserve.org/warc/1.1/revisit/${status === 304 ? 'server-not-modified' : 'identical-payload-digest'}`,
    'WARC-Refers-To': `<${original.id}>`,
    'WARC-Refers-To-Target-URI': original.url,
    'WARC-Refers-To-Date': new Date(original.fetchedAt).toISOString(),
    'WARC-Payload-Digest': `sha256:${original.payloadSha256}`,
    'Content-Type': status === 304 ? undefined : 'application/http; msgtype=response',
  };
  // pywb would replay a recorded 304 as it is, and takes the original's headers only where the block is empty.
  const block = status === 304 ? [] : [httpHead(`HTTP/1.1 ${status} ${statusText}`, storedHeaders(exchange))];
  const revisit = await record('revisit', startedAt, fields, block);
  return [revisit, await requestRecord(exchange, revisit.id)];
}

function requestRecord({ url, startedAt, requestHeaders }: HttpExchange, responseId: string): Promise<WarcRecord> {
  const requestFields = {
    'WARC-Target-URI': url,
    'WARC-Concurrent-To': `<${responseId}>`,
    'Content-Type': 'application/http; msgtype=request',
  };
  const requestLine = `GET ${url.slice(url.indexOf('/', 8)).split('#', 1)[0]} HTTP/1.1`;
  return record('request', startedAt, requestFields, [httpHead(requestLine, requestHeaders)]);
}

/**
 * Builds the record for a page that a fetcher made, such as by running its scripts. Where the server's response is
 * recorded too, it is a conversion, which replay tools pass over.
 */
export function resourceRecord(
  exchange: HttpExchange,
  contentType: string | null,
  newFile: () => string,
): Promise<WarcRecord> {
  const { url, startedAt, body } = exchange;
  return record(
    exchange.isDerived ? 'conversion' : 'resource',
    startedAt,
    { 'WARC-Target-URI': url, 'Content-Type': contentType ?? 'application/octet-stream', ...truncationField(exchange) },
    [body],
    newFile,
  );
}

/** Builds the record for a page that is saved as parsed XML. */
export function conversionRecord(exchange: HttpExchange, xml: Uint8Array): Promise<WarcRecord> {
  const fields = { 'WARC-Target-URI': exchange.url, 'Content-Type': 'application/xml', ...truncationField(exchange) };
  return record('conversion', exchange.startedAt, fields, [xml]);
}

/** WARC 1.1 §5.13. */
function truncationField({ isTruncated }: HttpExchange): WarcFields {
  return isTruncated ? { 'WARC-Truncated': 'disconnect' } : {};
}

async function record(
  type: string,
  time: number,
  fields: WarcFields,
  block: Payload[],
  newFile?: () => string,
  isDense = false,
): Promise<WarcRecord> {
  const id = `urn:uuid:${randomUUID()}`;
  const size = block.reduce((total, part) => total + sizeOf(part), 0);
  const start = `WARC/1.1\r\nWARC-Type: ${type}\r\nWARC-Record-ID: <${id}>\r\nWARC-Date: ${new Date(time).toISOString()}\r\n`;
  const header = Buffer.from(
    `${start}${formatFields(fields)}WARC-Block-Digest: sha256:${BLANK_DIGEST}\r\nContent-Length: ${size}\r\n\r\n`,
  );
  const digestAt = header.length - `${BLANK_DIGEST}\r\nContent-Length: ${size}\r\n\r\n`.length;
  const parts = [header, ...block, END];
  if (size < MAX_SHARED_BUFFER_BYTES || parts.every((part) => part instanceof Uint8Array)) {
    const bytes = readIntoSharedBuffer(...parts);
    bytes.write(hash('sha256', bytes.subarray(header.length, header.length + size)), digestAt, 'latin1');
    // Setting up a compressor costs more than a request's few lines are worth.
    if (isDense || (type === 'request' && bytes.length < 2048)) return { id, member: storedMember(bytes) };
    return { id, member: gzipSync(bytes, { level: LEVEL, chunkSize: 1024 + (size >> 1) }) };
  }
  header.write(await hashPayloads(...block), digestAt, 'latin1');
  const file = newFile!();
  async function* chunks(): AsyncIterable<Buffer> {
    for (const part of parts) yield* readChunks(part);
  }
  await pipeline(chunks(), createGzip({ level: isDense ? 0 : LEVEL, chunkSize: 256 * 1024 }), createWriteStream(file));
  return { id, member: { file, offset: 0, size: statSync(file).size } };
}

/**
 * Returns the headers to record. Those that describe a framing which the stored body lacks are renamed, or readers
 * would trust them.
 */
function storedHeaders({ headers, body }: HttpExchange): string[] {
  return headers.map((text, i) => {
    if (i % 2 === 1 || !FRAMING_HEADER.test(text)) return text;
    const holds = text.toLowerCase() === 'content-length' && headers[i + 1] === String(sizeOf(body));
    return holds ? text : `X-Crawler-${text}`;
  });
}

function httpHead(firstLine: string, headers: readonly string[]): Buffer {
  let head = `${oneLine(firstLine)}\r\n`;
  for (let i = 0; i < headers.length; i += 2) head += `${oneLine(headers[i]!)}: ${oneLine(headers[i + 1]!)}\r\n`;
  return Buffer.from(`${head}\r\n`, 'latin1');
}

function formatFields(fields: WarcFields): string {
  let lines = '';
  for (const name in fields) if (fields[name]) lines += `${name}: ${oneLine(fields[name])}\r\n`;
  return lines;
}

function oneLine(text: string): string {
  return LINE_BREAK.test(text) ? text.replace(/[\r\n]/g, ' ') : text;
}
