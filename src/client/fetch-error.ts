/** What the failure policy needs to know of an error. */
export interface FetchErrorTraits {
  /**
   * Where talking to the server failed. Errors without a stage, such as a limit or a plug-in's, say nothing of the
   * host.
   */
  stage?: 'dns' | 'connect' | 'request';
  /** Another try may work. */
  isTransient?: boolean;
  /** It happened on robots.txt, so no URL of the origin may be fetched (RFC 9309 §2.3.1.4). */
  isOnRobots?: boolean;
  /** This machine has no route to the address. */
  isUnroutable?: boolean;
  /** The status of the response, if that is the failure. */
  status?: number;
  /** The wait that the response asked for. */
  retryAfterMs?: number;
  /** Where the body stopped, if that is the failure. */
  truncation?: Truncation;
  /** We chose not to fetch the URL. */
  isSkip?: boolean;
  /** No other URL of the host is to be requested in this run. */
  stopsHost?: boolean;
}

/** How far a body came before it ended early. */
export interface Truncation {
  bytes: number;
  /** Its Content-Length, if it had one. */
  announced: string | undefined;
}

/** Why a URL was not fetched or not read. `reason` is what exports show, and the message is the detail. */
export class FetchError extends Error {
  readonly reason: string;
  readonly traits: FetchErrorTraits;

  constructor(reason: string, detail: string, traits: FetchErrorTraits = {}) {
    super(detail);
    this.reason = reason;
    this.traits = traits;
  }
}

/** The client broke off the attempt. The URL goes back to the queue unchanged. */
export class Interrupted extends Error {}

/** The proxy cannot be reached or refuses our login, which says nothing of any site. */
export class ProxyUnavailable extends Error {}

/** Returns the error for a URL that is over one of the `[limits]`. */
export function limitError(reason: string, key: string, limit: number, traits?: FetchErrorTraits): FetchError {
  const name = key === 'body_size' ? 'limits.body_size or an eighth of client.disk' : `limits.${key}`;
  return new FetchError(reason, `over ${name}, which is ${limit}`, traits);
}

export function connectionLost(detail: string, truncation?: Truncation): FetchError {
  return new FetchError('connection-lost', detail, { stage: 'request', isTransient: true, truncation });
}

export function challengeError(firewall: string): FetchError {
  return new FetchError('challenge', `${firewall} sent a bot check in place of the page`);
}
