import { LRUCache } from 'lru-cache';
import {
  type Cookie,
  cookieDomainsOf,
  cookieKey,
  cookiesToSend,
  isExpired,
  MAX_DOMAIN_COOKIES,
  mergeCookies,
  sizeOfCookie,
} from '../../web/http/cookies.ts';
import { hostOf } from '../../web/url/url.ts';

/** What a response has done to the jar. */
export interface CookieChanges {
  /** To report to the coordinator. */
  cookies: Cookie[];
  /** A request will now carry other cookies. */
  hasNewValue: boolean;
}

const MAX_BYTES = 32 * 2 ** 20;
/** Many sites push a cookie's expiry back with every response, which is not worth a report each time. */
const EXPIRY_TOLERANCE = 0.01;

/** A session's copy of the crawl's cookies. The coordinator has them all, and each job brings those of its hosts. */
export class CookieJar {
  readonly #byDomain = new LRUCache<string, Cookie[]>({
    maxSize: MAX_BYTES,
    sizeCalculation: (cookies) => cookies.reduce((total, cookie) => total + sizeOfCookie(cookie), 100),
  });

  cookiesFor(url: URL): Cookie[] {
    if (this.#byDomain.size === 0) return [];
    const cookies = cookieDomainsOf(hostOf(url)).flatMap((domain) => this.#byDomain.get(domain) ?? []);
    return cookiesToSend(cookies, url, Date.now());
  }

  merge(cookies: readonly Cookie[]): void {
    const byDomain = new Map<string, Cookie[]>();
    for (const cookie of cookies) byDomain.set(cookie.domain, [...(byDomain.get(cookie.domain) ?? []), cookie]);
    for (const [domain, changes] of byDomain)
      this.#byDomain.set(domain, mergeCookies(this.#byDomain.get(domain) ?? [], changes, Date.now()));
  }

  /** Takes the `Set-Cookie` headers of a response. */
  async keep(url: URL, headers: readonly string[]): Promise<CookieChanges> {
    const { parseSetCookie } = await import('../../web/http/set-cookie.ts');
    const now = Date.now();
    const parsed = headers.slice(0, MAX_DOMAIN_COOKIES).flatMap((header) => parseSetCookie(header, url, now) ?? []);
    const changes: CookieChanges = { cookies: [], hasNewValue: false };
    const valueOf = (cookie: Cookie | undefined): string | undefined =>
      cookie && !isExpired(cookie, now) ? cookie.value : undefined;
    for (const [key, cookie] of new Map(parsed.map((each) => [cookieKey(each), each]))) {
      const old = this.#byDomain.get(cookie.domain)?.find((each) => cookieKey(each) === key);
      const isNewValue = valueOf(cookie) !== valueOf(old);
      if (!isNewValue && (!old || isExpired(old, now) || hasSameAttributes(old, cookie, now))) continue;
      changes.hasNewValue ||= isNewValue;
      changes.cookies.push({ ...cookie, version: Math.max(now, (old?.version ?? 0) + 1) });
    }
    this.merge(changes.cookies);
    return changes;
  }
}

function hasSameAttributes(a: Cookie, b: Cookie, now: number): boolean {
  const [first = Infinity, second = Infinity] = [a.expiresAt, b.expiresAt];
  const lastsAsLong = first === second || Math.abs(first - second) < EXPIRY_TOLERANCE * (Math.min(first, second) - now);
  return a.hostOnly === b.hostOnly && a.secure === b.secure && lastsAsLong;
}
