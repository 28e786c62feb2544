import { headerValues } from '../../web/http/headers.ts';
import { escapeBytes, parseHttpUrl } from '../../web/url/url.ts';
import type { HttpResponse } from '../net/exchange.ts';

const REDIRECTS = new Set([300, 301, 302, 303, 307, 308]);

/** Returns where a response redirects to, if it does and the target is an http URL. */
export function redirectTarget({ status, headers, url }: HttpResponse): URL | undefined {
  const [location] = REDIRECTS.has(status) ? headerValues(headers, 'location') : [];
  // Servers put raw bytes here in any encoding. Sending the same bytes back always works.
  return location === undefined ? undefined : parseHttpUrl(escapeBytes(location), url);
}
