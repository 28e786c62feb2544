import { causeOf, codeOf } from '../config/errors.ts';

export interface FaultTraits {
  /** Another try may work. */
  isPassing?: boolean;
  /** It happened before the request was sent, so it says nothing about the URL. */
  isOnConnect?: boolean;
  /** We chose not to fetch it. */
  isSkip?: boolean;
}

/** Why a URL was not fetched or not read. Any other error is the client's own trouble, and never a URL's outcome. */
export class Fault extends Error {
  readonly reason: string;
  readonly traits: FaultTraits;

  constructor(reason: string, detail: string, traits: FaultTraits = {}) {
    super(detail);
    this.reason = reason;
    this.traits = traits;
  }
}

/** The try came to nothing through no fault of the URL, which goes back to the queue as it is. */
export class Interrupted extends Error {}

export const PASSING_STATUSES = new Set([408, 425, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524]);
const OUR_OWN = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'ENOSPC']);

export function connectFault(error: unknown): Error {
  if (error instanceof Fault) return error;
  const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
  const code = codeOf(first);
  if (OUR_OWN.has(code)) return first as Error;
  if (/CERT|SIGNATURE|ISSUER|INVALID_(?:CA|PURPOSE)|^ERR_(?:TLS|SSL)|^EPROTO$/.test(code)) {
    return new Fault('tls', (first as { reason?: string }).reason ?? causeOf(first), { isOnConnect: true });
  }
  const reason = { ECONNREFUSED: 'connection-refused', ETIMEDOUT: 'connect-timeout' }[code] ?? 'connect-failed';
  return new Fault(reason, causeOf(first), { isOnConnect: true, isPassing: true });
}

export function limitFault(reason: string, key: string, limit: number, isPassing = false): Fault {
  const name = key === 'body_size' ? 'limits.body_size or an eighth of client.disk' : `limits.${key}`;
  return new Fault(reason, `over ${name}, which is ${limit}`, { isPassing });
}
