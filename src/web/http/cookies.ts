// Cookies as RFC 6265 stores and sends them, in a form that several machines can merge.
import { domainOf } from '../url/scope.ts';
import { hostOf } from '../url/url.ts';

export interface Cookie {
  name: string;
  value: string;
  /** In lower case, and without a leading dot. */
  domain: string;
  /** It is not for the subdomains of `domain`. */
  hostOnly: boolean;
  path: string;
  secure: boolean;
  /** In milliseconds since 1970. Without it the cookie lasts as long as the crawl. */
  expiresAt?: number;
  /**
   * Rises with each change of the cookie, and the highest wins a merge. It is the time of the change, unless a clock is
   * behind. A deleted cookie stays as an expired one, so that the deletion is merged too.
   */
  version: number;
  /** The user gave it, and the site has not renewed it. */
  isGiven?: boolean;
}

// RFC 6265 §6.1 asks for at least 4,096 bytes a cookie and 50 cookies a domain.
export const MAX_COOKIE_BYTES = 8192;
export const MAX_DOMAIN_COOKIES = 180;
const MAX_DOMAIN_BYTES = 256 * 1024;

export const cookieKey = ({ name, domain, path }: Cookie): string => `${domain};${path};${name}`;
export const isExpired = ({ expiresAt = Infinity }: Cookie, now: number): boolean => expiresAt <= now;
export const sizeOfCookie = ({ name, value, path }: Cookie): number => name.length + value.length + path.length + 200;

/** Tells whether a cookie can go into a header as it is. */
export function isSendable({ name, value }: Pick<Cookie, 'name' | 'value'>): boolean {
  return name.length + value.length <= MAX_COOKIE_BYTES && !/[^\t\x20-\x7e\x80-\xff]|;/.test(name + value);
}

/** Returns the domains whose cookies a host may get and set: itself, and its parents down to the registered domain. */
export function cookieDomainsOf(host: string): string[] {
  const registered = domainOf(host);
  const domains = [host];
  for (let domain = host; domain.length > registered.length; domains.push(domain))
    domain = domain.slice(domain.indexOf('.') + 1);
  return domains;
}

/** Merges changes into one domain's cookies. Over the limits, the expired ones go first, and then the oldest. */
export function mergeCookies(kept: readonly Cookie[], changes: readonly Cookie[], now: number): Cookie[] {
  const byKey = new Map(kept.map((cookie) => [cookieKey(cookie), cookie]));
  for (const cookie of changes)
    if (cookie.version > (byKey.get(cookieKey(cookie))?.version ?? -1)) byKey.set(cookieKey(cookie), cookie);
  const worth = (cookie: Cookie): number => (isExpired(cookie, now) ? 0 : cookie.isGiven ? 2 : 1);
  let bytes = 0;
  for (const [i, cookie] of [...byKey.values()].sort((a, b) => worth(b) - worth(a) || b.version - a.version).entries())
    if (i >= MAX_DOMAIN_COOKIES || (bytes += sizeOfCookie(cookie)) > MAX_DOMAIN_BYTES) byKey.delete(cookieKey(cookie));
  return [...byKey.values()];
}

/** Returns the cookies to send to a URL, in their order (§5.4). One that the site has set hides a given one of its name. */
export function cookiesToSend(cookies: readonly Cookie[], url: URL, now: number): Cookie[] {
  const host = hostOf(url);
  // Browsers take localhost for secure, and developers' sites rely on that.
  const isSecure = url.protocol === 'https:' || /(?:^|\.)localhost$/.test(host);
  const matching = cookies.filter(
    (cookie) =>
      (cookie.domain === host || (!cookie.hostOnly && host.endsWith(`.${cookie.domain}`))) &&
      pathMatches(url.pathname, cookie.path) &&
      (isSecure || !cookie.secure) &&
      !isExpired(cookie, now),
  );
  return matching
    .filter(({ isGiven, name }) => !isGiven || !matching.some((other) => !other.isGiven && other.name === name))
    .sort((a, b) => b.path.length - a.path.length);
}

export function formatCookies(cookies: readonly Pick<Cookie, 'name' | 'value'>[]): string {
  return cookies.map(({ name, value }) => (name ? `${name}=${value}` : value)).join('; ');
}

/** Splits the value of a `Cookie` header. */
export function parseCookieHeader(header: string): Pick<Cookie, 'name' | 'value'>[] {
  return header.split(';').flatMap((pair) => {
    const at = pair.indexOf('=');
    return pair.trim() ? { name: pair.slice(0, Math.max(0, at)).trim(), value: pair.slice(at + 1).trim() } : [];
  });
}

/** §5.1.4. */
function pathMatches(path: string, cookiePath: string): boolean {
  return path.startsWith(cookiePath) && (cookiePath.endsWith('/') || (path[cookiePath.length] ?? '/') === '/');
}
