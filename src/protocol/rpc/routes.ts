import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { describeError, UsageError } from '../../runtime/errors.ts';
import type { Log } from '../../runtime/log.ts';
import type { AccountRole } from '../messages/roles.ts';

/** A GET endpoint on the coordinator's address. */
export interface Route {
  path: RegExp;
  /** Returns the role that a caller needs, or null for none. An operator has every role. */
  role(): AccountRole | null;
  /** Answers a request. `groups` are the capture groups of `path`. */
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

/** The default headers, with which a browser runs nothing in a response and gives it no origin. */
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export function json(value: unknown): Answer {
  return { type: 'application/json', body: JSON.stringify(value) };
}

/** Sends a route's answer, or its error as JSON. */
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
