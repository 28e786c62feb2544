import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import type { AccountRole } from '../messages/crawl.ts';

/** Something to GET from the coordinator's address. */
export interface Route {
  path: RegExp;
  /** The role that it needs a token of, which an operator's always is. Null needs none. */
  role(): AccountRole | null;
  /** `groups` are those of `path`. */
  answer(query: URLSearchParams, groups: string[]): Promise<Answer>;
}

export interface Answer {
  type: string;
  body: string | Uint8Array | AsyncIterable<Uint8Array>;
  headers?: Record<string, string>;
}

export class HttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Whatever a route serves, a browser runs none of it and gives it no origin, unless the route says otherwise. */
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export function json(value: unknown): Answer {
  return { type: 'application/json', body: JSON.stringify(value) };
}

export async function sendAnswer(response: ServerResponse, answer: () => Promise<Answer>, log: Log): Promise<void> {
  let status = 200;
  const { type, body, headers } = await answer().catch((error: unknown): Answer => {
    status = error instanceof HttpError ? error.status : error instanceof UsageError ? 400 : 500;
    if (status === 500) log.warn(`a GET failed (${describeError(error)})`);
    const reply = json({ error: status === 500 ? "it failed; see the coordinator's log" : describeError(error) });
    return { ...reply, headers: status === 401 ? { 'www-authenticate': 'Bearer' } : {} };
  });
  response.writeHead(status, { ...INERT, 'content-type': type, ...headers });
  if (typeof body === 'string' || body instanceof Uint8Array) response.end(body);
  else await pipeline(body, response);
}
