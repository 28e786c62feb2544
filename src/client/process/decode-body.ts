import { bytesOf, chunksOf, type Payload } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc-writer.ts';
import { codingsOf, decodeChunks, decodeWhole, TooLargeError } from '../../web/content-coding.ts';
import { headerValues } from '../../web/headers.ts';
import { BodySink, MAX_MEMORY_BYTES } from '../spool.ts';

/** Undoes the content codings. Returns the body itself where there are none. */
export async function decodeBody({ headers, body }: HttpExchange, maxBytes: number, spool: string): Promise<Payload> {
  const codings = codingsOf(headerValues(headers, 'content-encoding').join());
  if (codings.length === 0) return body;
  if (body instanceof Uint8Array) {
    try {
      return decodeWhole(bytesOf(body), codings, Math.min(maxBytes, MAX_MEMORY_BYTES));
    } catch (error) {
      if (!(error instanceof TooLargeError)) throw error;
    }
  }
  const sink = new BodySink(spool);
  try {
    for await (const chunk of decodeChunks(chunksOf(body), codings, maxBytes)) sink.write(chunk);
    return sink.finish();
  } catch (error) {
    sink.discard();
    throw error;
  }
}
