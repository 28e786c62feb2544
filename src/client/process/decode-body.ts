import { borrowBytes, MAX_SHARED_BUFFER_BYTES, type Payload, readChunks, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import {
  type Coding,
  decodeChunks,
  mayBeEmpty,
  readCodings,
  tryDecodeSync,
} from '../../web/http/coding/content-coding.ts';
import { BodySink, MAX_MEMORY_BYTES } from '../output/spool.ts';

/** Text seldom shrinks by more than this factor. */
const USUAL_RATIO = 20;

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
  const whole = sizeOf(body) <= MAX_MEMORY_BYTES && decodeInMemory(body, codings, maxBytes);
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

/** Returns undefined for a result that is too large. That limit follows the body's size, by which a thread's work is limited. */
function decodeInMemory(body: Payload, codings: readonly Coding[], maxBytes: number): Buffer | undefined {
  const most = Math.max(MAX_MEMORY_BYTES, Math.min(MAX_SHARED_BUFFER_BYTES, USUAL_RATIO * sizeOf(body)));
  return tryDecodeSync(borrowBytes(body), codings, Math.min(maxBytes, most));
}
