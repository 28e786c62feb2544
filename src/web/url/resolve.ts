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
