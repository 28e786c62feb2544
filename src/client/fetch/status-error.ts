import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { retryAfterMs } from '../../web/http/retry-after.ts';
import { FetchError } from '../fetch-error.ts';
import type { HttpResponse } from '../net/exchange.ts';

export function readRetryAfter(headers: RawHeaders): number | undefined {
  return retryAfterMs(headerValue(headers, 'retry-after'), headerValue(headers, 'date'), Date.now());
}

/** Returns the error for a response with a transient status. */
export function statusError({ status, headers }: HttpResponse): FetchError {
  const asked = status === 429 || status === 503 ? readRetryAfter(headers) : undefined;
  const traits = { stage: 'request', isTransient: true, status, retryAfterMs: asked } as const;
  return new FetchError(`http-${status}`, `it answered ${status}`, traits);
}
