import type { Socket } from 'node:net';
import Client from 'undici/lib/dispatcher/client.js';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { connectionLost, FetchError, limitError } from '../fetch-error.ts';
import { type Connection, type HttpRequest, MalformedResponse, NoResponse, type Receiver } from './connection.ts';

/** HTTP/1.1 with keep-alive on one socket, read by undici. */
export class Http1Connection implements Connection {
  readonly #socket: Socket;
  readonly #client: Client;
  readonly #maxHeadBytes: number;
  #isBusy = false;
  #hasEnded = false;
  #wasReset = false;

  constructor(origin: string, socket: Socket, maxHeadBytes: number) {
    // These listeners run before undici's, which do not tell a cut-off body from other errors.
    this.#socket = socket
      .once('end', () => (this.#hasEnded = true))
      .on('error', (error) => (this.#wasReset ||= errorCode(error) === 'ECONNRESET'));
    this.#maxHeadBytes = maxHeadBytes;
    this.#client = new Client(origin, {
      maxHeaderSize: maxHeadBytes,
      // `exchange` has the timeouts, which are the same for every kind of connection.
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_target, done) =>
        queueMicrotask(() => (this.isClosed ? done(new Error('the connection closed'), null) : done(null, socket))),
    });
  }

  get isAvailable(): boolean {
    return !this.#isBusy && !this.isClosed;
  }

  get isIdle(): boolean {
    return this.isAvailable;
  }

  get isClosed(): boolean {
    return this.#socket.destroyed || this.#hasEnded;
  }

  send({ target, headers, body }: HttpRequest, receiver: Receiver): void {
    const bytesBefore = this.#socket.bytesRead;
    let hasHead = false;
    let hasLength = false;
    this.#isBusy = true;
    // These callbacks are undici's older ones. They alone give the headers as the server wrote them, which WARC needs.
    this.#client.dispatch(
      { method: body === undefined ? 'GET' : 'POST', path: target, headers, body },
      {
        onConnect: receiver.sent,
        onHeaders(status, raw, _resume, statusText) {
          if (status < 200) return true;
          const texts = raw.map((bytes) => bytes.toString('latin1'));
          hasHead = true;
          hasLength = texts.some((text, i) => i % 2 === 0 && /^(?:content-length|transfer-encoding)$/i.test(text));
          receiver.head(status, statusText, texts);
          return true;
        },
        onData(chunk) {
          receiver.data(chunk);
          return true;
        },
        onComplete: () => {
          this.#isBusy = false;
          // A body without a length ends with its connection, but only with an orderly close.
          receiver.end(hasLength || !this.#wasReset);
        },
        onError: (error) => {
          const isCutOff = this.#hasEnded || this.#wasReset;
          const hasBytes = this.#socket.bytesRead > bytesBefore;
          this.close();
          if (hasHead && isCutOff) receiver.end(false);
          else receiver.fail(this.#translate(error, hasBytes, isCutOff));
        },
      },
    );
  }

  close(): void {
    this.#socket.destroy();
  }

  #translate(error: Error, hasBytes: boolean, isCutOff: boolean): Error {
    const code = errorCode(error);
    if (code === 'UND_ERR_HEADERS_OVERFLOW') return limitError('header-too-large', 'header_size', this.#maxHeadBytes);
    if (code === 'UND_ERR_INVALID_ARG') return new FetchError('bad-request', describeError(error));
    const isRejected =
      error.name === 'HTTPParserError' ||
      error.message === 'bad response' ||
      code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH';
    if (isRejected && !isCutOff) return new MalformedResponse();
    return hasBytes ? connectionLost(describeError(error)) : new NoResponse(describeError(error));
  }
}
