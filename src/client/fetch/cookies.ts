import { LRUCache } from 'lru-cache';
import { CookieJar } from 'tough-cookie';
import { hostOf } from '../../web/url/url.ts';

// RFC 6265 §6.1 asks for at least 4,096 bytes a cookie and 50 cookies a domain.
const MAX_COOKIE_BYTES = 8192;
const MAX_COOKIES = 180;
const MAX_BYTES = 32 * 2 ** 20;

/** Keeps one cookie jar for each host, so that no cookie ever reaches another host. */
export class Cookies {
  readonly #jars = new LRUCache<string, CookieJar>({ maxSize: MAX_BYTES });

  headerFor(url: URL): string {
    return this.#jars.get(hostOf(url))?.getCookieStringSync(url.href) ?? '';
  }

  async keep(url: URL, setCookies: readonly string[]): Promise<void> {
    const { CookieJar } = await import('tough-cookie');
    const host = hostOf(url);
    const jar = this.#jars.get(host) ?? new CookieJar(undefined, { looseMode: true });
    for (const text of setCookies.slice(0, MAX_COOKIES)) {
      const isUsable = text.length <= MAX_COOKIE_BYTES && !/[\0-\x08\x0a-\x1f\x7f]/.test(text);
      if (isUsable) jar.setCookieSync(text, url.href, { ignoreError: true });
    }
    if (!this.#jars.has(host)) this.#jars.set(host, jar, { size: 1 });
    const cookies = await jar.store.getAllCookies();
    const size = cookies
      .slice(-MAX_COOKIES)
      .reduce((total, { key, value }) => total + key.length + value.length + 300, 1000);
    // Setting the same jar again would not update its size.
    this.#jars.delete(host);
    this.#jars.set(host, jar, { size });
    for (const { domain, path, key } of cookies.slice(0, -MAX_COOKIES)) await jar.store.removeCookie(domain, path, key);
  }
}
