import '@exodus/bytes/encoding.js';
import { percentEncodeAfterEncoding } from '@exodus/bytes/whatwg.js';
import { parseHttpUrl, withoutFragment } from './url.ts';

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

/** Resolves the plain paths that most links are, several times as fast as the URL parser. */
export class PlainPathResolver {
  readonly base: string;
  readonly #origin: string | undefined;
  readonly #folder: string = '';

  constructor(base: string) {
    this.base = base;
    const url = parseHttpUrl(base);
    if (!url) return;
    const { origin, pathname } = url;
    this.#origin = origin;
    this.#folder = pathname.slice(0, pathname.lastIndexOf('/') + 1);
  }

  /** Returns what `resolveLink` would, or undefined if the link is not plain. The result is no slice of `href`. */
  resolve(href: string): string | undefined {
    if (this.#origin === undefined || href.length > 1000) return undefined;
    let folder = this.#folder;
    let at = 0;
    for (; href.startsWith('../', at); at += 3)
      folder = folder.slice(0, folder.lastIndexOf('/', folder.length - 2) + 1) || '/';
    const path = href.slice(at);
    if (!PLAIN_PATH.test(path)) return undefined;
    return [this.#origin, at === 0 && path[0] === '/' ? '' : folder, path].join('');
  }
}
