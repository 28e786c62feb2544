// Decides which WARC records an exchange gets, and what they hold.
import { type Payload, sizeOf } from '../payload.ts';
import { formatFields, oneLine, recordInMemory, recordOfAnySize, type WarcFields, type WarcRecord } from './record.ts';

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

/** Tells `reindex` that a record is no page of the crawl. */
export const UNLISTED_FIELD = 'Dcrawl-Unlisted';

/** Setting up a compressor costs more than a request's few lines are worth. */
const MAX_STORED_REQUEST_BYTES = 1700;
const FRAMING_HEADER = /^(?:transfer-encoding|content-length)$/i;
const MIN_DENSE_BYTES = 1024;
const DENSE_HEADERS = new Map([
  ['content-encoding', /gzip|br|zstd|deflate/i],
  [
    'content-type',
    /^(?:image\/(?:jpeg|png|gif|webp|avif)|video\/|audio\/(?:mpeg|mp4|ogg|aac)|font\/woff|application\/(?:zip|(?:x-)?gzip)\b)/i,
  ],
]);

/** Builds the record that a file starts with. It is not compressed, so its size depends only on the lengths of its texts. */
export function warcinfoRecord(fileName: string, info: WarcFields): WarcRecord<Buffer> {
  const block = [Buffer.from(formatFields({ format: 'WARC File Format 1.1', ...info }))];
  const fields = { 'WARC-Filename': fileName, 'Content-Type': 'application/warc-fields' };
  return recordInMemory({ type: 'warcinfo', time: Date.now(), fields, block, isStored: true });
}

/** Builds the response record and then its request record. `newFile` names a file for a record too large for memory. */
export async function exchangeRecords(
  exchange: HttpExchange,
  bodySha256: string,
  newFile: () => string,
): Promise<[WarcRecord, WarcRecord]> {
  const { url, startedAt, status, statusText, body } = exchange;
  const head = httpHead(`HTTP/1.1 ${status} ${statusText}`, storedHeaders(exchange));
  const fields = {
    'WARC-Target-URI': url,
    'WARC-IP-Address': exchange.address,
    'WARC-Payload-Digest': `sha256:${bodySha256}`,
    ...truncationField(exchange),
    [UNLISTED_FIELD]: exchange.isUnlisted ? 'true' : undefined,
    'Content-Type': 'application/http; msgtype=response',
  };
  const response = await recordOfAnySize(
    { type: 'response', time: startedAt, fields, block: [head, body], isStored: isCompressed(exchange) },
    newFile,
  );
  return [response, requestRecord(exchange, response.id)];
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
export function revisitRecords(exchange: HttpExchange, original: Original): [WarcRecord, WarcRecord] {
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
  const revisit = recordInMemory({ type: 'revisit', time: startedAt, fields, block, isStored: false });
  return [revisit, requestRecord(exchange, revisit.id)];
}

function requestRecord({ url, startedAt, requestHeaders }: HttpExchange, responseId: string): WarcRecord {
  const fields = {
    'WARC-Target-URI': url,
    'WARC-Concurrent-To': `<${responseId}>`,
    'Content-Type': 'application/http; msgtype=request',
  };
  const requestLine = `GET ${url.slice(url.indexOf('/', 8)).split('#', 1)[0]} HTTP/1.1`;
  const head = httpHead(requestLine, requestHeaders);
  const isStored = head.length < MAX_STORED_REQUEST_BYTES;
  return recordInMemory({ type: 'request', time: startedAt, fields, block: [head], isStored });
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
  const type = exchange.isDerived ? 'conversion' : 'resource';
  const fields = {
    'WARC-Target-URI': url,
    'Content-Type': contentType ?? 'application/octet-stream',
    ...truncationField(exchange),
  };
  return recordOfAnySize({ type, time: startedAt, fields, block: [body], isStored: false }, newFile);
}

/** Builds the record for a page that is saved as parsed XML. */
export function conversionRecord(exchange: HttpExchange, xml: Uint8Array): WarcRecord {
  const fields = { 'WARC-Target-URI': exchange.url, 'Content-Type': 'application/xml', ...truncationField(exchange) };
  return recordInMemory({ type: 'conversion', time: exchange.startedAt, fields, block: [xml], isStored: false });
}

/** WARC 1.1 §5.13. */
function truncationField({ isTruncated }: HttpExchange): WarcFields {
  return isTruncated ? { 'WARC-Truncated': 'disconnect' } : {};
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
