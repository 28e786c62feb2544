// Decoders for gzip, deflate and Brotli. Like browsers, they ignore checksums and whatever follows the stream.
import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { ByteReader } from './byte-reader.ts';
import { CodingError, type Decoder } from './decoder.ts';
import { inflateExactly } from './inflate.ts';

const OPTIONS = { chunkSize: 64 * 1024 };
/** The flags of a gzip header: RFC 1952 §2.3.1. */
const HAS_CRC = 2;
const HAS_EXTRA = 4;
const HAS_NAME = 8;
const HAS_COMMENT = 16;
const MAX_NAME_BYTES = 64 * 1024;

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** Tells whether the bytes start with the header of RFC 1950. */
export function isZlib(head: Buffer): boolean {
  return head.length > 1 && (head[0]! & 0x8f) === 8 && head.readUInt16BE() % 31 === 0;
}

export const decodeBrotli: Decoder = (input) => decodeWith(zlib.createBrotliDecompress(OPTIONS), input);

export const decodeRawDeflate: Decoder = (input) => decodeWith(zlib.createInflateRaw(OPTIONS), input);

export const decodeZlib: Decoder = async function* (input) {
  await input.read(2);
  return yield* decodeRawDeflate(input);
};

export const decodeGzip: Decoder = async function* (input) {
  do {
    const flags = (await input.read(10))[3] ?? 0;
    if (flags & HAS_EXTRA) {
      const [low = 0, high = 0] = await input.read(2);
      await input.read(low + 256 * high);
    }
    if (flags & HAS_NAME) await input.readThrough(0, MAX_NAME_BYTES);
    if (flags & HAS_COMMENT) await input.readThrough(0, MAX_NAME_BYTES);
    if (flags & HAS_CRC) await input.read(2);
    if (!(yield* decodeRawDeflate(input))) return false;
    await input.read(8);
  } while (isGzip(await input.peek(2)));
  return true;
};

export function decodeBrotliSync(bytes: Buffer, maxBytes: number): Buffer {
  return zlib.brotliDecompressSync(bytes, { chunkSize: OPTIONS.chunkSize, maxOutputLength: maxBytes });
}

/** Decodes one member that has nothing after it, and at most a name in its header. For any other, it throws or returns undefined. */
export function decodeGzipSync(bytes: Buffer, maxBytes: number): Buffer | undefined {
  const flags = bytes[3];
  const start = flags === 0 ? 10 : flags === HAS_NAME ? bytes.indexOf(0, 10) + 1 : 0;
  // A member ends with its checksum and its size.
  const size = bytes.readUInt32LE(bytes.length - 4);
  if (!isGzip(bytes) || start === 0 || size > maxBytes || start > bytes.length - 8) return undefined;
  return inflateExactly(bytes.subarray(start, -8), size);
}

/** Runs one compressed stream through zlib, and leaves the bytes after its end in `input`. */
async function* decodeWith(stream: Transform & zlib.Zlib, input: ByteReader): AsyncGenerator<Buffer, boolean> {
  let wake = (): void => {};
  stream.on('readable', () => wake()).on('error', () => wake());

  /** Each write is drained before the next, as an error would discard the output that is still buffered. */
  async function* readOutput(write: (done: () => void) => void): AsyncGenerator<Buffer> {
    let isDone = false;
    write(() => {
      isDone = true;
      wake();
    });
    while (!stream.errored) {
      const output = stream.read() as Buffer | null;
      if (output) yield output;
      else if (isDone) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  try {
    for (let written = 0, chunk: Buffer; (chunk = await input.readSome()).length > 0;) {
      yield* readOutput((done) => stream.write(chunk, done));
      if (stream.errored) throw new CodingError(stream.errored.message);
      written += chunk.length;
      if (stream.bytesWritten < written) {
        input.unread(chunk.subarray(stream.bytesWritten - written));
        return true;
      }
    }
    yield* readOutput((done) => stream.end().once('end', done));
    return !stream.errored;
  } finally {
    stream.destroy();
  }
}
