import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { unescape } from 'node:querystring';
import { describePostgresUrl } from '../config/postgres-url.ts';

export type StoreUser = 'client' | 'operator';

/** Compares two secrets in constant time. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(createHash('sha256').update(a).digest(), createHash('sha256').update(b).digest());
}

/**
 * Hashes a token for the database. Tokens are long and random, so a plain hash is enough to keep them from a reader of
 * the database.
 */
export function hashSecret(secret: string): string {
  return createHash('sha256').update(secret).digest('hex');
}

/** Derives an FTP password from the token. FTP may be unencrypted, so the password must not give the token away. */
export function storePassword(token: string, user: StoreUser): string {
  return createHmac('sha256', token).update(`dcrawl ftp ${user}`).digest('hex').slice(0, 32);
}

/** Adds a login to an FTP store's URL that has none. Such a URL is a `dcrawl ftp`, whose logins derive from the token. */
export function withStoreLogin(storeUrl: string, token: string, user: StoreUser): string {
  const url = new URL(storeUrl);
  if (!url.username && url.protocol !== 's3:')
    Object.assign(url, { username: user, password: storePassword(token, user) });
  return url.href;
}

/** Returns a service's URL without its login or query, for messages. */
export function withoutLogin(serviceUrl: string): string {
  if (/^postgres/i.test(serviceUrl)) return describePostgresUrl(serviceUrl);
  const { protocol, host, pathname } = new URL(serviceUrl);
  return `${protocol}//${host}${pathname === '/' ? '' : pathname}`;
}

/** Returns the user and password in a URL. It tolerates a "%" that is not escaped. */
export function readLogin(url: URL): { user: string; password: string } {
  return { user: unescape(url.username), password: unescape(url.password) };
}
