import '@exodus/bytes/encoding.js';
import { percentEncodeAfterEncoding } from '@exodus/bytes/whatwg.js';
import { LRUCache } from 'lru-cache';
import { detached, parseHttpUrl, withoutFragment } from './url.ts';

/** Resolves a link in a document. Browsers encode the path as UTF-8, but the query in the document's own encoding. */
export function resolveLink(href: string, base: string, encoding: string): URL | undefined {
  const url = parseHttpUrl(href, base);
  if (!url || /^(?:utf-|replacement)/.test(encoding)) return url;
  const written = withoutFragment(href);
  const start = written.indexOf('?');
  if (start < 0 || !/[^\0-\x7f]/.test(written.slice(start))) return url;
  let end = written.length;
  while (written.charCodeAt(end - 1) <= 0x20) end--;
  const query = written.slice(start, end).replace(/[\t\n\r]/g, '');
  url.search = percentEncodeAfterEncoding(encoding, query, ` "#'<>`);
  return url;
}

/** Returns the URL that a document's links are relative to. */
export function resolveBase(documentUrl: string, baseHref: string | undefined): string {
  const base = baseHref === undefined ? null : URL.parse(baseHref, documentUrl);
  return base && base.protocol !== 'data:' && base.protocol !== 'javascript:' ? base.href : documentUrl;
}

/** A path that the URL parser would leave as it is: no scheme, host, query, escape, empty segment or dot segment. */
const PLAIN_PATH = /^\/?(?:[\w~-][\w~.,-]*(?:\/|$)){1,20}$/;
/** A whole URL of that kind. Its host is a name in lower case and without Punycode, and its query needs no escaping. */
const PLAIN_URL =
  /^https?:\/\/(?:(?!xn--)[a-z][a-z\d-]{0,62}(?:\.(?!\/)|(?=\/))){1,8}\/(?:[\w~-][\w~.,-]*(?:\/|(?=\?|$))){0,20}(?:\?[\w~.,=&%@:/+-]*)?$/;

/** Resolves the plain paths and URLs that most links are, several times as fast as the URL parser. */
export class PlainLinkResolver {
  static readonly #byFolder = new LRUCache<string, PlainLinkResolver>({ max: 500 });
  readonly #origin: string | undefined;
  /** The URL of the base's folder, and those of the folders above it that links have led to. */
  readonly #folders: string[] = [];

  constructor(base: string) {
    const url = parseHttpUrl(base);
    if (!url) return;
    const { origin, pathname } = url;
    this.#origin = origin;
    this.#folders.push(origin + pathname.slice(0, pathname.lastIndexOf('/') + 1));
  }

  /** Returns a resolver that the pages of one folder share. `base` must be as the URL parser writes it. */
  static forFolderOf(base: string): PlainLinkResolver {
    const pathEnd = base.search(/[?#]|$/);
    const folder = base.slice(0, base.lastIndexOf('/', pathEnd - 1) + 1);
    let resolver = PlainLinkResolver.#byFolder.get(folder);
    if (!resolver) {
      // The base may be a slice of a whole page.
      const copy = detached(folder);
      PlainLinkResolver.#byFolder.set(copy, (resolver = new PlainLinkResolver(copy)));
    }
    return resolver;
  }

  /** Returns what `resolveLink` would, or undefined if the link is not plain. The result is no slice of `href`. */
  resolve(href: string): string | undefined {
    if (this.#origin === undefined || href.length > 1000) return undefined;
    let up = 0;
    while (href.startsWith('../', 3 * up)) up++;
    // Many sites write their own origin into every link.
    const hasOrigin = href[this.#origin.length] === '/' && href.startsWith(this.#origin);
    const path = href.slice(hasOrigin ? this.#origin.length : 3 * up);
    if (!PLAIN_PATH.test(path)) return PLAIN_URL.test(href) ? detached(href) : undefined;
    return [up === 0 && path[0] === '/' ? this.#origin : this.#folderAbove(up), path].join('');
  }

  #folderAbove(levels: number): string {
    const folders = this.#folders;
    while (folders.length <= levels) {
      const last = folders.at(-1)!;
      folders.push(last.slice(0, Math.max(this.#origin!.length, last.lastIndexOf('/', last.length - 2)) + 1));
    }
    return folders[levels]!;
  }
}
