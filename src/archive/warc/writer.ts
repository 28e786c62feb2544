// Decides which WARC records an exchange gets, and what they hold.
import { type Payload, sizeOf } from '../payload.ts';
import {
  fitsInMemory,
  formatFields,
  oneLine,
  type RecordContent,
  recordInFile,
  recordInMemory,
  type WarcFields,
  type WarcRecord,
} from './record.ts';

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
const MIN_DENSE_BYTES = 1024;
const DENSE_CODING = /gzip|br|zstd|deflate/i;
const DENSE_TYPE =
  /^(?:image\/(?:jpeg|png|gif|webp|avif)|video\/|audio\/(?:mpeg|mp4|ogg|aac)|font\/woff|application\/(?:zip|(?:x-)?gzip)\b)/i;
/** WARC 1.1 §5.13. */
const TRUNCATED = 'WARC-Truncated: disconnect\r\n';

/** Builds the record that a file starts with. It is not compressed, so its size depends only on the lengths of its texts. */
export function warcinfoRecord(fileName: string, info: WarcFields): WarcRecord<Buffer> {
  const body = Buffer.from(formatFields({ format: 'WARC File Format 1.1', ...info }));
  const fields = formatFields({ 'WARC-Filename': fileName, 'Content-Type': 'application/warc-fields' });
  return recordInMemory({ type: 'warcinfo', date: dateOf(Date.now()), fields, head: '', body, isStored: true });
}

/** Builds the response record and then its request record. `newFile` names a file for a record too large for memory. */
export async function exchangeRecords(
  exchange: HttpExchange,
  bodySha256: string,
  newFile: () => string,
): Promise<[WarcRecord, WarcRecord]> {
  const { url, address, body, isTruncated, isUnlisted } = exchange;
  const date = dateOf(exchange.startedAt);
  const target = `WARC-Target-URI: ${oneLine(url)}\r\n`;
  const fields =
    target +
    (address ? `WARC-IP-Address: ${oneLine(address)}\r\n` : '') +
    `WARC-Payload-Digest: sha256:${bodySha256}\r\n` +
    (isTruncated ? TRUNCATED : '') +
    (isUnlisted ? `${UNLISTED_FIELD}: true\r\n` : '') +
    'Content-Type: application/http; msgtype=response\r\n';
  const content = { type: 'response', date, fields, head: responseHead(exchange), body, isStored: isDense(exchange) };
  const response = fitsInMemory(body) ? recordInMemory(content) : await recordInFile(content, newFile());
  return [response, requestRecord(exchange, date, response.id)];
}

/** Tells whether a body would not get smaller by gzip. With a short one, the headers are worth compressing. */
function isDense({ headers, body }: HttpExchange): boolean {
  if (sizeOf(body) < MIN_DENSE_BYTES) return false;
  for (let i = headers.length - 2; i >= 0; i -= 2) {
    if (isNamed(headers[i]!, 'content-encoding') && DENSE_CODING.test(headers[i + 1]!)) return true;
    if (isNamed(headers[i]!, 'content-type') && DENSE_TYPE.test(headers[i + 1]!)) return true;
  }
  return false;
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
  const { url, startedAt, status } = exchange;
  const date = dateOf(startedAt);
  const fields = formatFields({
    'WARC-Target-URI': url,
    'WARC-IP-Address': exchange.address,
    'WARC-Profile': `http://netpreserve.org/warc/1.1/revisit/${status === 304 ? 'server-not-modified' : 'identical-payload-digest'}`,
    'WARC-Refers-To': `<${original.id}>`,
    'WARC-Refers-To-Target-URI': original.url,
    'WARC-Refers-To-Date': dateOf(original.fetchedAt),
    'WARC-Payload-Digest': `sha256:${original.payloadSha256}`,
    'Content-Type': status === 304 ? undefined : 'application/http; msgtype=response',
  });
  // pywb would replay a recorded 304 as it is, and takes the original's headers only where the block is empty.
  const head = status === 304 ? '' : responseHead(exchange);
  const revisit = recordInMemory({ type: 'revisit', date, fields, head, body: undefined, isStored: false });
  return [revisit, requestRecord(exchange, date, revisit.id)];
}

function requestRecord({ url, requestHeaders }: HttpExchange, date: string, responseId: string): WarcRecord {
  const uri = oneLine(url);
  const fields = `WARC-Target-URI: ${uri}\r\nWARC-Concurrent-To: <${responseId}>\r\nContent-Type: application/http; msgtype=request\r\n`;
  const fragmentAt = uri.indexOf('#');
  let head = `GET ${uri.slice(uri.indexOf('/', 8), fragmentAt < 0 ? uri.length : fragmentAt)} HTTP/1.1\r\n`;
  for (let i = 0; i < requestHeaders.length; i += 2) head += headerLine(requestHeaders[i]!, requestHeaders[i + 1]!);
  head += '\r\n';
  const isStored = head.length < MAX_STORED_REQUEST_BYTES;
  return recordInMemory({ type: 'request', date, fields, head, body: undefined, isStored });
}

/**
 * Builds the record for a page that a fetcher made, such as by running its scripts. Where the server's response is
 * recorded too, it is a conversion, which replay tools pass over.
 */
export async function resourceRecord(
  exchange: HttpExchange,
  contentType: string | null,
  newFile: () => string,
): Promise<WarcRecord> {
  const type = exchange.isDerived ? 'conversion' : 'resource';
  const content = documentContent(exchange, type, contentType ?? 'application/octet-stream', exchange.body);
  return fitsInMemory(content.body) ? recordInMemory(content) : recordInFile(content, newFile());
}

/** Builds the record for a page that is saved as parsed XML. */
export function conversionRecord(exchange: HttpExchange, xml: Uint8Array): WarcRecord {
  return recordInMemory(documentContent(exchange, 'conversion', 'application/xml', xml));
}

/** Describes a record whose block is a document alone. */
function documentContent(
  { url, startedAt, isTruncated }: HttpExchange,
  type: string,
  contentType: string,
  body: Payload,
): RecordContent & { body: Payload } {
  const fields = formatFields({ 'WARC-Target-URI': url, 'Content-Type': contentType }) + (isTruncated ? TRUNCATED : '');
  return { type, date: dateOf(startedAt), fields, head: '', body, isStored: false };
}

/** Headers that describe a framing which the stored body lacks are renamed, or readers would trust them. */
function responseHead({ status, statusText, headers, body }: HttpExchange): string {
  let head = `HTTP/1.1 ${status} ${oneLine(statusText)}\r\n`;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    const value = headers[i + 1]!;
    const misleads =
      isNamed(name, 'transfer-encoding') || (isNamed(name, 'content-length') && value !== String(sizeOf(body)));
    head += headerLine(misleads ? `X-Crawler-${name}` : name, value);
  }
  return `${head}\r\n`;
}

function headerLine(name: string, value: string): string {
  return `${oneLine(name)}: ${oneLine(value)}\r\n`;
}

function isNamed(name: string, lowerCaseName: string): boolean {
  return name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName;
}

/** Formatting a date is slow, and records come many to a second. */
let lastSecond = { second: NaN, text: '' };

/** Returns what `toISOString` does. */
function dateOf(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== lastSecond.second) lastSecond = { second, text: new Date(time).toISOString().slice(0, -4) };
  return `${lastSecond.text}${String(Math.floor(time) - 1000 * second).padStart(3, '0')}Z`;
}
