// Decides when a body that ends early is kept: on the last try, if it ended the same way as on the try before.
import { LRUCache } from 'lru-cache';
import { readChunks, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import { decodeChunks, mayBeEmpty, readCodings } from '../../web/http/coding/content-coding.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { headerValue } from '../../web/http/headers.ts';
import { connectionLost, FetchError, type Truncation } from '../fetch-error.ts';

/** A page that a script writes differs a little in length from one request to the next. */
const LENGTH_TOLERANCE = 0.1;

export function measureTruncation({ body, headers }: HttpExchange): Truncation {
  return { bytes: sizeOf(body), announced: headerValue(headers, 'content-length') };
}

export function isSameTruncation(a: Truncation, b: Truncation): boolean {
  const isSameFile = a.announced !== undefined && a.announced === b.announced;
  return a.bytes > 0 && Math.abs(a.bytes - b.bytes) <= (isSameFile ? 0 : LENGTH_TOLERANCE * a.bytes);
}

/** Returns the error for a body that the connection cut off. */
export function cutOffError(truncation: Truncation): FetchError {
  const { bytes, announced } = truncation;
  return connectionLost(
    `the body ended after ${bytes}${announced ? ` of ${announced.slice(0, 20)}` : ''} bytes`,
    truncation,
  );
}

/** Returns the error for a body that looked whole, and whose compressed stream is not. */
export function incompleteCodingError(truncation: Truncation): FetchError {
  const detail = `the compressed body ends early, after ${truncation.bytes} bytes`;
  return new FetchError('incomplete-body', detail, { isTransient: true, truncation });
}

/** Tells whether a body ends early, by its framing or its content coding. It decodes the body to find out. */
export async function endsEarly(
  { isTruncated, status, body, headers }: HttpExchange,
  maxBytes: number,
): Promise<boolean> {
  let isIncomplete = Boolean(isTruncated);
  try {
    const codings = isIncomplete ? [] : readCodings(headers);
    if (codings.length > 0 && sizeOf(body) === 0) return !mayBeEmpty(status, headers);
    if (codings.length > 0)
      for await (const _ of decodeChunks(readChunks(body), codings, maxBytes, () => (isIncomplete = true)));
  } catch (error) {
    // Whoever reads the body meets these errors again, and reports them.
    if (!(error instanceof CodingError || error instanceof TooLargeError)) throw error;
  }
  return isIncomplete;
}

/** How the last try at each URL ended, where it ended early. */
export class Truncations {
  readonly #retries: number;
  /** With `max`, the cache would take all its memory at once. */
  readonly #byUrlId = new LRUCache<number, Truncation>({ maxSize: 50_000, sizeCalculation: () => 1 });

  constructor(retries: number) {
    this.#retries = retries;
  }

  /** Returns true if it is the first that this client has seen for the URL. */
  record({ id }: Task, truncation: Truncation): boolean {
    const isFirst = !this.#byUrlId.has(id);
    this.#byUrlId.set(id, truncation);
    return isFirst;
  }

  mayKeep({ id, attempts }: Task, truncation: Truncation): boolean {
    const earlier = this.#retries === 0 ? truncation : this.#byUrlId.get(id);
    return attempts >= this.#retries && earlier !== undefined && isSameTruncation(truncation, earlier);
  }
}
