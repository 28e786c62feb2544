import { anyPattern } from '../regex/user-pattern.ts';

/** Parses an absolute or relative URL as a browser does, without its fragment and login. Only http and https pass. */
export function parseHttpUrl(href: string, base?: string): URL | undefined {
  const url = URL.parse(withoutFragment(href), base);
  if (!url || (url.protocol !== 'http:' && url.protocol !== 'https:')) return undefined;
  if (url.username || url.password) url.username = url.password = '';
  return url;
}

export function withoutFragment(href: string): string {
  const at = href.indexOf('#');
  if (at < 0) return href;
  // The parser trims the ends of its input, but a space before "#" is part of the URL.
  return href[at - 1] === ' ' ? href.slice(0, at).replace(/(?<=\S\s{0,64}) $/, '%20') : href.slice(0, at);
}

/**
 * Returns a URL's host, which is the unit of politeness: a hostname, on any port or scheme. `example.org.` is
 * `example.org`.
 */
export function hostOf(url: URL): string {
  const { hostname } = url;
  return hostname.endsWith('.') ? hostname.slice(0, -1) : hostname;
}

/** Returns a host as sockets want it, without the brackets of an IPv6 address. */
export function withoutBrackets(host: string): string {
  return host.startsWith('[') ? host.slice(1, -1) : host;
}

const UNRESERVED = /[\w.~-]/;

/**
 * Normalizes percent-escapes (RFC 3986 §6.2.2): they get upper-case digits, and unreserved characters need none. A
 * stray "%" is escaped.
 */
export function normalizeEscapes(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/%([0-9a-f]{2})?/gi, (escape, hex: string | undefined) => {
    if (!hex) return '%25';
    const character = String.fromCharCode(parseInt(hex, 16));
    return UNRESERVED.test(character) ? character : escape.toUpperCase();
  });
}

/** Percent-encodes a string in which each character stands for one byte. */
export function escapeBytes(bytes: string, unsafe: RegExp = /[\x80-\xff]/g): string {
  return bytes.replace(unsafe, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

/**
 * Parses a URL like `parseHttpUrl`, but keeps a fragment such as `#/a` or `#!a` where `isRoute` allows. A script shows
 * another page for each of those.
 */
export function parsePageUrl(href: string, isRoute: (url: URL) => boolean): URL | undefined {
  const url = parseHttpUrl(href);
  const route = url && routeOf(href);
  if (!route) return url;
  const page = new URL(route, url);
  return isRoute(page) ? page : url;
}

/** Returns the fragment of a link if it names a route other than the first. */
export function routeOf(href: string): string | undefined {
  const at = href.indexOf('#');
  return at >= 0 && /^#(?:!\/?|\/)[^/]/.test(href.slice(at, at + 4)) ? href.slice(at).trim() : undefined;
}

/** Returns the test for `parsePageUrl`: routes count on the URLs that are rendered, which match one of these patterns. */
export function routeMatcher(patterns: readonly string[]): (url: URL) => boolean {
  const matches = anyPattern(patterns, false);
  return ({ href }) => matches(href);
}

/** Copies a part of a URL. As a slice of that URL's string, it would keep all of it in memory. */
export function detached(ascii: string): string {
  // Joining writes a new flat string, where + would only point to its parts.
  return [ascii.slice(0, 1), ascii.slice(1)].join('');
}
