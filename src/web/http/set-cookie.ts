import { Cookie as ParsedCookie, defaultPath } from 'tough-cookie';
import { hostOf } from '../url/url.ts';
import { type Cookie, cookieDomainsOf, isSendable } from './cookies.ts';

/** RFC 6265bis §5.5. */
const MAX_AGE_MS = 400 * 24 * 3600 * 1000;
const MAX_PATH_LENGTH = 1024;

/** Reads a `Set-Cookie` header of a response from `url` (RFC 6265 §5.2 and §5.3). Returns undefined if it is to be ignored. */
export function parseSetCookie(header: string, url: URL, now: number): Cookie | undefined {
  const parsed = ParsedCookie.parse(header, { loose: true });
  if (!parsed) return undefined;
  const { key: name, value, secure } = parsed;
  const host = hostOf(url);
  const domain = parsed.domain?.toLowerCase() ?? host;
  const path = parsed.path ?? defaultPath(url.pathname);
  if (!cookieDomainsOf(host).includes(domain) || !isSendable({ name, value }) || path.length > MAX_PATH_LENGTH)
    return undefined;
  const hostOnly = !parsed.domain;
  // RFC 6265bis §4.1.3.
  if (/^__(?:Secure|Host)-/i.test(name) && !secure) return undefined;
  if (/^__Host-/i.test(name) && !(hostOnly && path === '/')) return undefined;
  const expiry = parsed.expiryTime(new Date(now)) ?? Infinity;
  const expiresAt = expiry === Infinity ? undefined : Math.max(0, Math.min(expiry, now + MAX_AGE_MS));
  return { name, value, domain, hostOnly, path, secure, expiresAt, version: now };
}
