import type { Lease, Task } from '../../protocol/messages/jobs.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { ACCEPT_ENCODING } from '../../web/http/coding/content-coding.ts';
import { type Cookie, formatCookies, parseCookieHeader } from '../../web/http/cookies.ts';
import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { hostOf, parseHttpUrl } from '../../web/url/url.ts';

const ACCEPT = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';

/**
 * Tells whether a URL is on `site`, which is a host, `host:port` or an origin. An http origin covers its move to https,
 * but never the reverse.
 */
export function isOnSite(url: URL, site: string): boolean {
  if (site.includes('://')) return site === url.origin || (!url.port && site === `http://${url.hostname}`);
  return site === hostOf(url) || site === `${hostOf(url)}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`;
}

export function requestHeadersFor(
  url: URL,
  settings: Settings,
  extras: Lease['headers'],
  cookies: readonly Cookie[],
): string[] {
  const headers = ['Host', url.host, 'Accept', ACCEPT, 'Accept-Encoding', ACCEPT_ENCODING];
  if (settings.userAgent) headers.push('User-Agent', settings.userAgent);
  if (settings.from) headers.push('From', settings.from);
  if (extras.length + cookies.length === 0) return headers;
  const own = extras.filter(({ site }) => isOnSite(url, site));
  const isCookie = ({ name }: { name: string }): boolean => name.toLowerCase() === 'cookie';
  // A cookie that the site has renewed replaces the one in the user's header.
  const given = own.filter(isCookie).flatMap(({ value }) => parseCookieHeader(value));
  const cookie = formatCookies([
    ...cookies.filter(({ name, isGiven }) => !isGiven || !given.some((each) => each.name === name)),
    ...given.filter(({ name }) => !cookies.some((each) => each.name === name && !each.isGiven)),
  ]);
  if (cookie) headers.push('Cookie', cookie);
  for (const { name, value } of own.filter((each) => !isCookie(each))) {
    const at = headers.findIndex((each, i) => i % 2 === 0 && each.toLowerCase() === name.toLowerCase());
    if (at < 0) headers.push(name, value);
    else headers[at + 1] = value;
  }
  return headers;
}

/**
 * Blanks the values of the user's own headers before they are archived. They may be logins, and archives get shared.
 */
export function withoutSecrets(headers: RawHeaders, extras: Lease['headers']): RawHeaders {
  if (extras.length === 0) return headers;
  const names = extras
    .map(({ name }) => name.toLowerCase())
    .filter((name) => !/^(?:accept|user-agent$|referer$)/.test(name));
  return headers.map((text, i) => (i % 2 === 1 && names.includes(headers[i - 1]!.toLowerCase()) ? '(withheld)' : text));
}

const isUsable = (value: string | undefined, most: number): value is string =>
  value !== undefined && value.length <= most && /^[\x20-\x7e]+$/.test(value);

/** Returns the `Referer` for a request that a document causes, by the browsers' strict-origin-when-cross-origin. */
export function refererHeader(url: URL, document: string | undefined): string[] {
  const from = document === undefined ? undefined : parseHttpUrl(document);
  if (!from || (from.protocol === 'https:' && url.protocol === 'http:')) return [];
  return ['Referer', from.origin === url.origin ? from.href : `${from.origin}/`];
}

/** Returns the headers that a browser sends with a form. Sites check `Origin` and `Referer` against forgery. */
export function formHeaders(action: URL, { body, page }: { body: string; page: URL }): string[] {
  const type = 'application/x-www-form-urlencoded';
  return [
    'Origin',
    page.origin,
    ...refererHeader(action, page.href),
    'Content-Type',
    type,
    'Content-Length',
    String(body.length),
  ];
}

/** Returns the headers that make a revisit conditional. */
export function conditionsFor({ etag, lastModified }: Partial<NonNullable<Task['known']>> = {}): string[] {
  const headers: string[] = [];
  if (isUsable(etag, 1000)) headers.push('If-None-Match', etag);
  if (isUsable(lastModified, 100)) headers.push('If-Modified-Since', lastModified);
  return headers;
}

/** Returns the ETag and Last-Modified of a response, if a revisit can rely on them. */
export function readValidators(headers: RawHeaders): { etag?: string; lastModified?: string } {
  const etag = headerValue(headers, 'etag');
  const lastModified = headerValue(headers, 'last-modified');
  // RFC 9110 §8.8.2.2: a page sent in the second of its last change may change again within that second.
  const isSettled = lastModified !== headerValue(headers, 'date');
  return {
    etag: isUsable(etag, 1000) ? etag : undefined,
    lastModified: isSettled && isUsable(lastModified, 100) ? lastModified : undefined,
  };
}
