export interface HttpRequest {
  /** The path and query, or the whole URL for a proxy. */
  target: string;
  headers: string[];
  /** With a body, which is ASCII, the request is a POST. Only a login form has one. */
  body?: string;
  /** Ask the server to close the connection after its response. HTTP/2 has no use for that. */
  isLast?: boolean;
}

/** Takes one response from a connection. Any of its methods may abort the request. */
export interface Receiver {
  /** The request is about to be written. It is called again where the write comes in a later task. */
  sent(abort: (error: Error) => void): void;
  head(status: number, statusText: string, headers: string[]): void;
  /** The chunk is valid only during the call. */
  data(chunk: Buffer): void;
  /** `isComplete` is false if the connection ended before the body's announced end. */
  end(isComplete: boolean): void;
  fail(error: Error): void;
}

/** An open connection to an origin, in one version of HTTP. */
export interface Connection {
  /** It is open, and can take a request now. */
  readonly isAvailable: boolean;
  /** It is kept alive, and carries no request. */
  readonly isIdle: boolean;
  readonly isClosed: boolean;
  send(request: HttpRequest, receiver: Receiver): void;
  close(): void;
}

/** The connection ended before any of the response came. */
export class NoResponse extends Error {
  /** The server said that it did not process the request (RFC 9113 §8.7). */
  readonly isRefused: boolean;

  constructor(message: string, isRefused = false) {
    super(message);
    this.isRefused = isRefused;
  }
}

/** The reply does not start like one of HTTP/1. */
export class NotHttp extends Error {}

/** The reply is malformed and has no length. Its server may keep the connection open, unless it is asked to close it. */
export class UnclearEnd extends Error {}
