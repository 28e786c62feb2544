/** Takes one response from an HTTP reader. Any of these may abort the request. */
export interface Receiver {
  /** The connection is ready and the request is about to be written. */
  sent(abort: (error: Error) => void): void;
  head(status: number, statusText: string, headers: string[]): void;
  data(chunk: Buffer): void;
  end(): void;
  fail(error: Error): void;
}

export interface Request {
  /** The path and query, or the whole URL for a proxy. */
  target: string;
  headers: string[];
}
