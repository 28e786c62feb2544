import { readChunks } from '../../archive/payload.ts';
import { ByteReader } from '../../web/http/coding/byte-reader.ts';
import { decodeChunks, readCodings } from '../../web/http/coding/content-coding.ts';
import type { HttpResponse } from '../net/exchange.ts';

/** Returns the start of a body after content decoding. Throws a `CodingError` or a `TooLargeError` if that fails. */
export async function decodedStart({ headers, body }: HttpResponse, bytes: number): Promise<Buffer> {
  const input = new ByteReader(decodeChunks(readChunks(body), readCodings(headers), 8 * bytes));
  return input.peek(bytes).finally(() => input.close());
}
