import { type Payload, readBytes, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import { parseMediaType, readContentType } from '../../web/http/media-type.ts';
import { type Secret, withholdIn } from '../../web/http/withheld.ts';
import { discard } from '../output/spool.ts';

/**
 * Takes the secrets of a login out of a text that repeats them, as in links with a session id. `body` is the decoded
 * body, and the result replaces it. The response is changed to match.
 */
export function withholdSecrets(
  response: HttpExchange,
  body: Payload,
  secrets: readonly Secret[],
  maxBytes: number,
): Payload {
  if (secrets.length === 0 || sizeOf(body) > maxBytes) return body;
  const type = parseMediaType(readContentType(response.headers)) ?? 'text/';
  const bytes = /^text\/|json|xml|script/.test(type) ? readBytes(body) : undefined;
  if (!bytes || !secrets.some(({ value }) => bytes.includes(value, 0, 'latin1'))) return body;
  if (body !== response.body) discard(body);
  response.body = Buffer.from(withholdIn(bytes.toString('latin1'), secrets), 'latin1');
  response.headers = response.headers.map((text, i) =>
    i % 2 === 0 && text.toLowerCase() === 'content-encoding' ? `X-Crawler-${text}` : text,
  );
  return response.body;
}
