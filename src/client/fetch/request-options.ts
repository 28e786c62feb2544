// What the callers of a `HostClient` give it, and get from it.
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Cookie } from '../../web/http/cookies.ts';
import type { RawHeaders } from '../../web/http/headers.ts';
import type { Link } from '../../web/url/link.ts';
import type { BodyLimit } from '../net/exchange.ts';

export interface RequestOptions {
  bodyLimit: BodyLimit;
  /** The stored version, which makes the request conditional. */
  known?: Task['known'];
  /** The document that needs the URL. */
  referer?: string;
  /** Called now and then while the request waits. It may throw to end the wait. */
  whileWaiting?(): void;
  /** Set for a step of a login. Its query may hold a ticket, and is not logged. */
  login?: LoginStep;
}

export interface LoginStep {
  /** The form to POST, and the page that held it. */
  form: { body: string; page: URL } | undefined;
  /** Gets the cookies that the response sets, in place of the host's listener. */
  onCookies(cookies: Cookie[]): void;
}

/** Gets what a host's responses say of more than themselves. */
export interface HostListener {
  onSitemaps(links: Link[]): void;
  onCookies(cookies: Cookie[], isFromForm?: boolean): void;
  /** A response in `FetchContext.unlisted` is too large to wait in memory for the next page. */
  onLargeRecord?(): void;
}

/** One request's place under the host's rate limit, given to a fetcher plug-in. */
export interface RateLimitSlot {
  requestHeaders: string[];
  /** Aborts once the work is over, is interrupted or has taken too long. */
  signal: AbortSignal;
  /** Frees this slot unused, and runs `request`, which waits for a slot of its own and has its own timeout. */
  yieldTo<T>(request: () => Promise<T>): Promise<T>;
  /** Reports what the host answered, where the work used the slot. */
  onReply(status: number, headers: RawHeaders): void;
}
