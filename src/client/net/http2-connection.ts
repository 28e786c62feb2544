import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants } from 'node:http2';
import type { Duplex } from 'node:stream';
import { describeError } from '../../runtime/errors.ts';
import { headerValue } from '../../web/http/headers.ts';
import { connectionLost, FetchError, limitError } from '../fetch-error.ts';
import { type Connection, type HttpRequest, NoResponse, type Receiver } from './connection.ts';
import { asPlainStream } from './socket-stream.ts';

const { NGHTTP2_CANCEL, NGHTTP2_ENHANCE_YOUR_CALM, NGHTTP2_NO_ERROR, NGHTTP2_PROTOCOL_ERROR, NGHTTP2_REFUSED_STREAM } =
  constants;
/** RFC 9113 §8.2.2. */
const HTTP1_ONLY = /^(?:connection|keep-alive|proxy-connection|te|transfer-encoding|upgrade)$/;
const WINDOW_BYTES = 2 ** 20;

/**
 * HTTP/2, for servers that speak nothing else. It uses node:http2 directly, because undici fails a request on a
 * graceful GOAWAY, takes a reset stream for a whole one, and encodes header bytes twice.
 */
export class Http2Connection implements Connection {
  readonly #session: ClientHttp2Session;
  readonly #maxHeadBytes: number;
  /** A check for each request that the session has yet to write. It returns false if the request is aborted. */
  readonly #unwritten: (() => boolean)[] = [];
  #streams = 0;

  constructor(origin: string, socket: Duplex, maxHeadBytes: number) {
    this.#maxHeadBytes = maxHeadBytes;
    this.#session = connect(origin, {
      createConnection: () => asPlainStream(socket, () => this.#unwritten.splice(0).every((isWanted) => isWanted())),
      maxHeaderListPairs: 10_000,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES, maxHeaderListSize: maxHeadBytes },
    })
      .once(
        'connect',
        (session: ClientHttp2Session) => session.destroyed || session.setLocalWindowSize(4 * WINDOW_BYTES),
      )
      // Its streams report the same error.
      .on('error', () => {});
  }

  /** After a GOAWAY the session takes no new request, and those under way go on. */
  get isAvailable(): boolean {
    return !this.#session.closed && !this.#session.destroyed;
  }

  get isIdle(): boolean {
    return this.#streams === 0;
  }

  get isClosed(): boolean {
    return this.#session.destroyed;
  }

  send(request: HttpRequest, receiver: Receiver): void {
    let stream: ClientHttp2Stream | undefined;
    let isAborted = false;
    const abort = (): void => {
      isAborted = true;
      stream?.close(NGHTTP2_CANCEL);
    };
    receiver.sent(abort);
    if (isAborted) return;
    try {
      stream = this.#session.request(toHttp2Headers(request), { endStream: request.body === undefined });
      if (request.body !== undefined) stream.end(request.body);
    } catch (error) {
      const cause = describeError(error);
      return receiver.fail(this.isAvailable ? new FetchError('bad-request', cause) : new NoResponse(cause, true));
    }
    this.#receive(stream, receiver);
    // Node writes only at the end of this turn of the event loop. A process that is frozen meanwhile has lost its lease by then.
    this.#unwritten.push(() => {
      if (!isAborted && !stream.closed) receiver.sent(abort);
      return !isAborted;
    });
  }

  close(): void {
    this.#session.destroy();
  }

  #receive(stream: ClientHttp2Stream, receiver: Receiver): void {
    let hasHead = false;
    let bytesLeft = 0;
    let cause: string | undefined;
    let hasKnownEnd = false;
    // Node ends the readable side on END_STREAM while the stream is open, and on RST_STREAM(NO_ERROR) once it is
    // closed. Nothing else that it offers tells the two apart.
    const push = stream.push.bind(stream);
    stream.push = (chunk: Buffer | null) => {
      if (chunk === null && !stream.closed) hasKnownEnd = true;
      return push(chunk);
    };
    // Node may emit the first data before the response.
    const early: Buffer[] = [];
    const pass = (chunk: Buffer): void => {
      bytesLeft -= chunk.length;
      receiver.data(chunk);
    };
    stream.on('response', (fields, _flags, raw?: string[]) => {
      const status = fields[':status']!;
      const headers = raw!.filter((_text, i) => !raw![i - (i % 2)]!.startsWith(':'));
      hasHead = true;
      if (status !== 204 && status !== 304) bytesLeft = Number(headerValue(headers, 'content-length')) || 0;
      hasKnownEnd ||= bytesLeft > 0;
      receiver.head(status, '', headers);
      early.splice(0).forEach(pass);
    });
    stream.on('data', (chunk: Buffer) => (hasHead ? pass(chunk) : early.push(chunk)));
    stream.on('error', (error) => (cause = describeError(error)));
    // Node emits 'end' for a reset stream too, so only the code at 'close' tells how it ended.
    this.#streams++;
    stream.on('close', () => {
      this.#streams--;
      const code = stream.rstCode;
      const detail = cause ?? 'the HTTP/2 stream was reset, or its connection closed';
      if (!hasHead && code === NGHTTP2_ENHANCE_YOUR_CALM)
        receiver.fail(limitError('header-too-large', 'header_size', this.#maxHeadBytes));
      else if (!hasHead) receiver.fail(new NoResponse(detail, code === NGHTTP2_REFUSED_STREAM));
      else if (code === NGHTTP2_NO_ERROR && !cause && hasKnownEnd) receiver.end(bytesLeft <= 0);
      // This is how Node reports a body that ended properly, but short of its Content-Length.
      else if (code === NGHTTP2_PROTOCOL_ERROR && bytesLeft > 0) receiver.end(false);
      else receiver.fail(connectionLost(detail));
    });
  }
}

function toHttp2Headers({ target, headers, body }: HttpRequest): Record<string, string> {
  const fields: Record<string, string> = { ':method': body === undefined ? 'GET' : 'POST', ':path': target };
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!.toLowerCase();
    if (!HTTP1_ONLY.test(name)) fields[name === 'host' ? ':authority' : name] = headers[i + 1]!;
  }
  return fields;
}
