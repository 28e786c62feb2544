import { type Payload, readBytes, readChunks, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import { decodeChunks, mayBeEmpty, readCodings, tryDecodeSync } from '../../web/http/coding/content-coding.ts';
import { BodySink, MAX_MEMORY_BYTES } from '../output/spool.ts';

export interface DecodedBody {
  body: Payload;
  /** False if a compressed stream ended early. The body is then what it held. */
  isComplete: boolean;
}

/** Undoes the content codings. Returns the body itself where there are none. */
export async function decodeBody(
  { status, headers, body }: HttpExchange,
  maxBytes: number,
  spool: string,
): Promise<DecodedBody> {
  const codings = readCodings(headers);
  if (codings.length === 0) return { body, isComplete: true };
  if (sizeOf(body) === 0) return { body, isComplete: mayBeEmpty(status, headers) };
  const whole =
    sizeOf(body) <= MAX_MEMORY_BYTES && tryDecodeSync(readBytes(body), codings, Math.min(maxBytes, MAX_MEMORY_BYTES));
  if (whole) return { body: whole, isComplete: true };

  const sink = new BodySink(spool);
  let isComplete = true;
  try {
    for await (const chunk of decodeChunks(readChunks(body), codings, maxBytes, () => (isComplete = false)))
      sink.write(chunk);
    return { body: sink.finish(), isComplete };
  } catch (error) {
    sink.discard();
    throw error;
  }
}
