// Writes bzip2 with the WebAssembly in `bzip2-wasm/`.
import { randomInt } from 'node:crypto';
// oxlint-disable-next-line import/default
import binary from './bzip2-wasm/encode.ts?wasm';

interface Encoder extends Record<'INPUT' | 'INPUT_BYTES' | 'OUTPUT', WebAssembly.Global> {
  memory: WebAssembly.Memory;
  seedHash(high: number, low: number): void;
  startStream(): void;
  fillBlock(start: number, end: number): number;
  endBlock(): number;
  endStream(): number;
}

/** An encoder uses up to 25 MB, and serves one stream at a time. This one has finished its stream. */
let idle: Encoder | undefined;

/** Compresses the chunks into one bzip2 stream, in bounded memory. Each block keeps the thread busy for some 30 ms. */
export async function* bzip2(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const encoder = idle ?? createEncoder();
  idle = undefined;
  const memory = new Uint8Array(encoder.memory.buffer);
  const [input, inputBytes, output] = [encoder.INPUT.value, encoder.INPUT_BYTES.value, encoder.OUTPUT.value];
  const takeOutput = (size: number): Uint8Array => memory.slice(output, output + size);
  encoder.startStream();
  for await (const chunk of chunks) {
    for (let offset = 0; offset < chunk.length; offset += inputBytes) {
      const piece = chunk.subarray(offset, offset + inputBytes);
      const end = input + piece.length;
      memory.set(piece, input);
      for (let at = input; (at = encoder.fillBlock(at, end)) < end;) yield takeOutput(encoder.endBlock());
    }
  }
  yield takeOutput(encoder.endStream());
  idle = encoder;
}

function createEncoder(): Encoder {
  const encoder = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(binary, 'base64'))).exports as Encoder;
  encoder.seedHash(randomInt(2 ** 32), randomInt(2 ** 32));
  return encoder;
}
