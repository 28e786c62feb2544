import { isUtf8 } from 'node:buffer';
import type { LoginSigns } from '../../web/html/login-page.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { isHtml, parseMediaType, readContentType } from '../../web/http/media-type.ts';
import { decodedStart } from '../fetch/decoded-start.ts';
import type { HttpResponse } from '../net/exchange.ts';

export interface ReadPage extends LoginSigns {
  bytes: Buffer;
  encoding: string;
}

export const MAX_READ_BYTES = 2 * 2 ** 20;

/** Reads the start of a response for what it says of the login. Returns undefined unless it is HTML. */
export async function readPage(response: HttpResponse): Promise<ReadPage | undefined> {
  const contentType = readContentType(response.headers);
  if (response.status === 304 || !isHtml(parseMediaType(contentType) ?? 'text/html')) return undefined;
  // Only a crawl with a login reads HTML on this thread, and the parsers are slow to load.
  const { declaredEncoding } = await import('../../web/html/charset.ts');
  const { readLoginSigns } = await import('../../web/html/login-page.ts');
  try {
    const bytes = await decodedStart(response, MAX_READ_BYTES);
    // A form is sent in this encoding. For a page that is all ASCII and declares none, UTF-8 is the best guess.
    const encoding = declaredEncoding(bytes, contentType) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252');
    return { bytes, encoding, ...readLoginSigns(bytes, encoding, response.url) };
  } catch (error) {
    // Whoever processes the body meets these errors again, and reports them.
    if (error instanceof CodingError || error instanceof TooLargeError) return undefined;
    throw error;
  }
}
