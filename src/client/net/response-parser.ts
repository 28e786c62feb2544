// Parses an HTTP/1 response (RFC 9112) as browsers do. They accept bare LF, folded or malformed headers, a repeated
// Content-Length, padded chunk sizes and an unasked 100.
import { FetchError, limitError } from '../fetch-error.ts';
import { NotHttp, type Receiver, UnclearEnd } from './connection.ts';

type State = 'head' | 'sized-body' | 'unsized-body' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' | 'done';

const CR = 0x0d;
const LF = 0x0a;
const MAX_LINE_BYTES = 16 * 1024;
const STATUS_LINE = /^.{0,4}?HTTP\/([\d.]+)\s+([1-9]\d\d)\s?(.*)/is;
/** Bytes by which a reply must show that it is HTTP. */
const HTTP_PREFIX_BYTES = 9;
const FIELD_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const CHUNK_SIZE = /^\s*0*([\da-f]{1,12})\s*(?:;|$)/i;

/** Parses one response from the chunks of a connection, and passes on its head and its body. */
export class ResponseParser {
  /** The connection may carry another request. Any doubt about where the response ends rules that out. */
  isReusable = true;
  /** The value of the `Keep-Alive` header. */
  keepAlive: string | undefined;
  readonly #receiver: Pick<Receiver, 'head' | 'data'>;
  readonly #maxHeadBytes: number;
  readonly #isLast: boolean;
  #state: State = 'head';
  /** The start of a line that is not yet whole. */
  #line = '';
  /** The bytes left of the body or of its current chunk, or those that the head or the trailers may still take. */
  #left: number;
  #statusLine: RegExpExecArray | null = null;
  #headers: string[] = [];
  #hasBareLf = false;

  /** `isLast` says that the request has asked the server to close the connection. */
  constructor(receiver: Pick<Receiver, 'head' | 'data'>, maxHeadBytes: number, isLast: boolean) {
    this.#isLast = isLast;
    this.#receiver = receiver;
    this.#left = this.#maxHeadBytes = maxHeadBytes;
  }

  get hasHead(): boolean {
    return this.#state !== 'head';
  }

  /** All of the body has come, though trailers may follow. */
  get hasBody(): boolean {
    return this.#state === 'done' || this.#state === 'trailers';
  }

  get isDone(): boolean {
    return this.#state === 'done';
  }

  /** The body has no length, and ends with the connection. */
  get endsAtClose(): boolean {
    return this.#state === 'unsized-body';
  }

  /** Throws `NotHttp`, `UnclearEnd`, or a `FetchError` for a response that cannot be read. */
  write(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      const state = this.#state;
      if (state === 'done') {
        this.isReusable = false;
        return;
      }
      const isBody = state === 'sized-body' || state === 'chunk' || state === 'unsized-body';
      at = isBody ? this.#readBody(chunk, at) : this.#readLines(chunk, at);
    }
  }

  #readBody(chunk: Buffer, start: number): number {
    const size = Math.min(chunk.length - start, this.#left);
    if ((this.#left -= size) === 0) this.#state = this.#state === 'chunk' ? 'chunk-end' : 'done';
    this.#receiver.data(size === chunk.length ? chunk : chunk.subarray(start, start + size));
    return start + size;
  }

  /** Reads one line, or in a head all the lines up to its end, as each conversion to a string has a fixed cost. */
  #readLines(chunk: Buffer, start: number): number {
    const isHead = this.#state === 'head';
    const end = isHead ? findBlankLine(chunk, start, this.#line) : chunk.indexOf(LF, start) + 1 || chunk.length;
    if (isHead && (this.#left -= end - start) < 0)
      throw limitError('header-too-large', 'header_size', this.#maxHeadBytes);
    const text = chunk.toString('latin1', start, end);
    let at = 0;
    for (let lineEnd; (lineEnd = text.indexOf('\n', at)) >= 0; at = lineEnd + 1) {
      const line = this.#line + text.slice(at, lineEnd);
      this.#line = '';
      const bare = line.charCodeAt(line.length - 1) === CR ? line.slice(0, -1) : line;
      if (bare.length === line.length) this.#hasBareLf = true;
      if (isHead) this.#takeHeadLine(bare);
      else this.#takeBodyLine(bare);
    }
    if (at < text.length) this.#keepLineStart(text.slice(at));
    return end;
  }

  #keepLineStart(text: string): void {
    const wasShort = this.#line.length < HTTP_PREFIX_BYTES;
    const line = (this.#line += text);
    if (this.#state !== 'head') {
      if (line.length > MAX_LINE_BYTES) throw new FetchError('bad-response', 'a chunk has no size');
    } else if (!this.#statusLine && wasShort && line.length >= HTTP_PREFIX_BYTES && !/^.{0,4}HTTP\//is.test(line))
      throw new NotHttp();
  }

  #takeHeadLine(line: string): void {
    if (this.#statusLine) return line === '' ? this.#endHead(this.#statusLine) : this.#takeField(line);
    if (line === '') return;
    this.#statusLine = STATUS_LINE.exec(line);
    if (!this.#statusLine) throw new NotHttp();
    // What came before it may be the rest of an earlier response.
    if (!line.startsWith('HTTP/')) this.isReusable = false;
  }

  #takeField(line: string): void {
    const headers = this.#headers;
    const colon = line.indexOf(':');
    const written = line.slice(0, Math.max(0, colon));
    if (FIELD_NAME.test(written)) {
      headers.push(written, trimmed(line, colon + 1));
      return;
    }
    this.isReusable = false;
    if (isBlank(line.charCodeAt(0))) {
      const more = trimmed(line, 0);
      if (more && headers.length > 0) headers[headers.length - 1] += headers.at(-1) ? ` ${more}` : more;
    } else if (FIELD_NAME.test(trimmed(written, 0))) headers.push(trimmed(written, 0), trimmed(line, colon + 1));
  }

  #endHead([, version, code, statusText]: RegExpExecArray): void {
    const headers = this.#headers;
    const status = Number(code);
    if (status === 101) throw new FetchError('bad-response', 'the server switched protocols unasked');
    if (status < 200) {
      this.#statusLine = null;
      this.#headers = [];
      return;
    }
    let length: string | undefined;
    let coding: string | undefined;
    let connection = '';
    for (let i = 0; i < headers.length; i += 2) {
      const size = headers[i]!.length;
      const name = size === 10 || size === 14 || size === 17 ? headers[i]!.toLowerCase() : '';
      const value = headers[i + 1]!;
      if (name === 'content-length') length = length === undefined ? value : `${length},${value}`;
      else if (name === 'transfer-encoding') coding = coding === undefined ? value : `${coding},${value}`;
      else if (name === 'connection') connection += connection ? `,${value}` : value;
      else if (name === 'keep-alive') this.keepAlive = value;
    }
    const isMalformed = this.#hasBareLf || !this.isReusable;
    const closes = this.#isLast || /\bclose\b/i.test(connection);
    if (closes || (version !== '1.1' && !/\bkeep-alive\b/i.test(connection))) this.isReusable = false;
    this.#startBody(status, length, coding);
    if (this.endsAtClose && !closes && (isMalformed || length !== undefined)) throw new UnclearEnd();
    this.#receiver.head(status, statusText!, headers);
  }

  /** RFC 9112 §6.3. */
  #startBody(status: number, length: string | undefined, coding: string | undefined): void {
    if (status === 204 || status === 304) {
      // Some servers send a body all the same.
      if (coding !== undefined || (status === 204 && length !== undefined && length !== '0')) this.isReusable = false;
      this.#state = 'done';
    } else if (coding !== undefined && /\bchunked\b/i.test(coding)) {
      if (length !== undefined) this.isReusable = false;
      this.#state = 'chunk-size';
    } else {
      this.#left = parseLength(length);
      if (coding !== undefined || this.#left === Infinity) this.isReusable = false;
      this.#state = this.#left === 0 ? 'done' : this.#left === Infinity ? 'unsized-body' : 'sized-body';
    }
  }

  #takeBodyLine(line: string): void {
    if (this.#state === 'trailers') {
      if ((this.#left -= line.length + 1) < 0) this.isReusable = false;
      if (line === '' || this.#left < 0) this.#state = 'done';
      return;
    }
    if (this.#state === 'chunk-end') {
      this.#state = 'chunk-size';
      if (line === '') return;
      this.isReusable = false;
    }
    const digits = CHUNK_SIZE.exec(line)?.[1];
    if (digits === undefined) {
      if (line.trim() !== '') throw new FetchError('bad-response', 'a chunk has no size');
      this.isReusable = false;
      return;
    }
    const size = parseInt(digits, 16);
    this.#state = size > 0 ? 'chunk' : 'trailers';
    this.#left = size > 0 ? size : MAX_LINE_BYTES;
  }
}

/** Returns the position after the next empty line, or else the chunk's end. `lineStart` came before `start`. */
function findBlankLine(chunk: Buffer, start: number, lineStart: string): number {
  let isEmpty = lineStart === '' || lineStart === '\r';
  let previous = lineStart === '' ? LF : CR;
  for (let at = start; at < chunk.length; at++) {
    const byte = chunk[at]!;
    if (byte === LF && isEmpty) return at + 1;
    isEmpty = byte === LF || (byte === CR && isEmpty && previous === LF);
    previous = byte;
  }
  return chunk.length;
}

/** Returns the value of the Content-Length headers, or Infinity if it is no number. */
function parseLength(values: string | undefined): number {
  if (values === undefined) return Infinity;
  if (/^\d+$/.test(values)) return Number(values);
  const [first, ...others] = values.split(',').map((value) => value.trim());
  if (others.some((other) => other !== first))
    throw new FetchError('bad-response', 'the Content-Length headers disagree');
  return /^\d+$/.test(first!) ? Number(first) : Infinity;
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09 || code === CR;
}

/** `trim` would also take the byte 0xA0, which may be the end of a UTF-8 character. */
function trimmed(text: string, start: number): string {
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (start < end && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}
