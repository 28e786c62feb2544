import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { unescape } from 'node:querystring';

export type StoreUser = 'client' | 'operator';

export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}

/** Tokens are long and random, so a plain hash is enough to keep them from a reader of the database. */
export function hashSecret(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}

/** FTP passwords may travel in the clear, so they must not give the token away. */
export function storePassword(token: string, user: StoreUser): string {
  return createHmac('sha256', token).update(`dcrawl ftp ${user}`).digest('hex').slice(0, 32);
}

/** A store URL that names no user is a `dcrawl ftp`, whose logins derive from the token. */
export function withStoreLogin(storeUrl: string, token: string, user: StoreUser): string {
  const url = new URL(storeUrl);
  if (!url.username) Object.assign(url, { username: user, password: storePassword(token, user) });
  return url.href;
}

/** A service's URL for messages. */
export function withoutLogin(serviceUrl: string): string {
  const { protocol, host, pathname } = new URL(serviceUrl);
  return `${protocol}//${host}${pathname === '/' ? '' : pathname}`;
}

/** The user and password in a URL. People do not always escape a "%" in them. */
export function readLogin(url: URL): { user: string; password: string } {
  return { user: unescape(url.username), password: unescape(url.password) };
}
