import type { Socket } from 'node:net';
import { freePayloads } from '../../archive/free-payloads.ts';
import { atEndOfTurn } from '../../runtime/end-of-turn.ts';
import { describeError, errorCode } from '../../runtime/errors.ts';
import { connectionLost, FetchError } from '../fetch-error.ts';
import { type Connection, type HttpRequest, NoResponse, type Receiver } from './connection.ts';
import { ResponseParser } from './response-parser.ts';

/** How long an idle connection is kept, if the server does not say. Apache's default is 5 s. */
const IDLE_MS = 4000;
const MAX_IDLE_MS = 600_000;
/** It is closed this long before the server says that it would. */
const IDLE_MARGIN_MS = 2000;
const BAD_IN_TARGET = /[^\x21-\x7e\x80-\xff]/;
const BAD_IN_NAME = /^$|[^\w!#$%&'*+.^`|~-]/;
const BAD_IN_VALUE = /[^\t\x20-\x7e\x80-\xff]/;

/** HTTP/1.1 with keep-alive on one socket. */
export class Http1Connection implements Connection {
  readonly #socket: Socket;
  readonly #maxHeadBytes: number;
  /** Set from a request until its response is passed on, or has failed. */
  #receiver: Receiver | undefined;
  /** Set from the writing of a request until its response's last byte. */
  #parser: ResponseParser | undefined;
  #hasBytes = false;
  #isClosed = false;
  #isNew = true;
  #idleMs = 0;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(socket: Socket, maxHeadBytes: number) {
    this.#maxHeadBytes = maxHeadBytes;
    this.#socket = socket
      .on('data', (chunk: Buffer) => this.#read(chunk))
      .on('end', () => this.#onClose(undefined))
      .on('error', (error) => this.#onClose(error))
      .on('close', () => this.#onClose(new Error('the connection closed')))
      .resume();
  }

  get isAvailable(): boolean {
    return !this.#receiver && !this.#parser && !this.isClosed;
  }

  get isIdle(): boolean {
    return this.isAvailable;
  }

  get isClosed(): boolean {
    return this.#isClosed || this.#socket.destroyed;
  }

  /**
   * On a connection that was idle, the request is written once the sockets have been read, so what a server has sent unasked
   * is not taken for the response. On a new connection such bytes are the response, as an overloaded server may answer before it is asked.
   */
  send(request: HttpRequest, receiver: Receiver): void {
    let text: string;
    try {
      text = formatRequest(request);
    } catch (error) {
      this.#awaitNextRequest(undefined);
      return receiver.fail(error as Error);
    }
    this.#receiver = receiver;
    this.#hasBytes = false;
    if (this.#isNew) this.#write(text, receiver, request);
    else atEndOfTurn(() => this.#write(text, receiver, request));
    this.#isNew = false;
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#idleTimer);
    this.#socket.destroy();
  }

  #write(text: string, receiver: Receiver, { isLast = false }: HttpRequest): void {
    if (this.isClosed) return this.#onClose(undefined);
    receiver.sent(this.#abort);
    if (this.#isClosed) return;
    this.#parser = new ResponseParser(receiver, this.#maxHeadBytes, isLast);
    this.#socket.write(text, 'latin1');
  }

  readonly #abort = (): void => {
    this.#receiver = undefined;
    this.close();
  };

  #read(chunk: Buffer): void {
    const parser = this.#parser;
    if (!parser) return this.close();
    this.#hasBytes = true;
    let failure: Error | undefined;
    try {
      parser.write(chunk);
    } catch (error) {
      failure = error as Error;
    }
    freePayloads([chunk]);
    if (!failure && !parser.hasBody) return;
    const receiver = this.#takeReceiver();
    if (failure || !parser.isReusable) this.close();
    else this.#awaitNextRequest(parser);
    if (parser.hasBody) receiver?.end(true);
    else receiver?.fail(failure!);
  }

  /** Starts the idle timer, which also limits the wait for trailers that are still to come. */
  #awaitNextRequest(parser: ResponseParser | undefined): void {
    if (parser?.isDone) this.#parser = undefined;
    const seconds = parser?.keepAlive && /\btimeout=(\d+)/i.exec(parser.keepAlive)?.[1];
    const idleMs = seconds ? Math.min(MAX_IDLE_MS, 1000 * Number(seconds) - IDLE_MARGIN_MS) : IDLE_MS;
    if (idleMs <= 0 || this.#isClosed) return this.close();
    if (idleMs !== this.#idleMs) {
      clearTimeout(this.#idleTimer);
      this.#idleMs = idleMs;
      this.#idleTimer = setTimeout(() => this.#receiver || this.close(), idleMs).unref();
    } else this.#idleTimer!.refresh();
  }

  /** `error` is undefined if the server has closed the connection in good order. */
  #onClose(error: Error | undefined): void {
    const receiver = this.#takeReceiver();
    const parser = this.#parser;
    this.close();
    if (!receiver) return;
    const cause = error ? describeError(error) : 'the server closed the connection';
    if (!this.#hasBytes) receiver.fail(new NoResponse(cause));
    else if (!parser!.hasHead || (error && errorCode(error) !== 'ECONNRESET')) receiver.fail(connectionLost(cause));
    // A body without a length ends with its connection, but only with an orderly close.
    else receiver.end(parser!.endsAtClose && !error);
  }

  #takeReceiver(): Receiver | undefined {
    const receiver = this.#receiver;
    this.#receiver = undefined;
    return receiver;
  }
}

/** Throws a `FetchError` for a character that could end a line or a field. */
function formatRequest({ target, headers, body, isLast }: HttpRequest): string {
  if (BAD_IN_TARGET.test(target)) throw new FetchError('bad-request', 'its URL has a character that HTTP forbids');
  let text = `${body === undefined ? 'GET' : 'POST'} ${target} HTTP/1.1\r\n`;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    const value = headers[i + 1]!;
    if (BAD_IN_NAME.test(name)) throw new FetchError('bad-request', 'a header has a name that HTTP forbids');
    if (BAD_IN_VALUE.test(value)) throw new FetchError('bad-request', `${name} has a character that HTTP forbids`);
    text += `${name}: ${value}\r\n`;
    // Browsers send it after `Host`, and HTTP/1.0 servers need it to keep a connection.
    if (i === 0) text += isLast ? 'Connection: close\r\n' : 'Connection: keep-alive\r\n';
  }
  return `${text}\r\n${body ?? ''}`;
}
