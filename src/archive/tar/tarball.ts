import { PassThrough, pipeline as pipe } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import tar from 'tar-stream';
import { type Payload, readBytes, readChunks, sizeOf } from '../payload.ts';
import { bunzip2, writeBzip2 } from './bzip2.ts';

export const MANIFEST_NAME = 'manifest.jsonl';
export const MANIFEST_VERSION = 1;

const BLOCK_BYTES = 512;
/** An ASCII name of up to this length needs only the usual header. */
const PLAIN_NAME_LENGTH = 100;
const BATCH_BYTES = 256 * 1024;

interface TarFile {
  name: string;
  modifiedAt: number;
  payload: Payload;
}

export interface TarEntry extends TarFile {
  /** The entry's line in the manifest. */
  facts: object;
}

/** Writes the manifest and then the entries. Up to `threads` may compress them. */
export async function writeTarball(entries: readonly TarEntry[], file: string, threads = 1): Promise<void> {
  const lines = entries.map(
    ({ name, facts }) => `${JSON.stringify({ version: MANIFEST_VERSION, entry: name, ...facts })}\n`,
  );
  const manifest = { name: MANIFEST_NAME, modifiedAt: Date.now(), payload: Buffer.from(lines.join('')) };
  const files = [manifest, ...entries];
  await writeBzip2(() => inBatches(packTar(files)), await sizeOfTar(files), file, threads);
}

function packTar(files: readonly TarFile[]): AsyncIterable<Uint8Array> {
  const pack = tar.pack();
  const feed = async (): Promise<void> => {
    for (const { name, modifiedAt, payload } of files) {
      const header = { name, size: sizeOf(payload), mode: 0o644, mtime: new Date(modifiedAt) };
      await new Promise<void>((resolve, reject) => {
        const done = (error?: Error | null): void => (error ? reject(error) : resolve());
        if (header.size <= 2 ** 20) pack.entry(header, readBytes(payload), done).on('error', reject);
        else pipeline(readChunks(payload), pack.entry(header, done) as unknown as NodeJS.WritableStream).catch(reject);
      });
    }
    pack.finalize();
  };
  feed().catch((error: Error) => pack.destroy(error));
  return pack as AsyncIterable<Uint8Array>;
}

async function sizeOfTar(files: readonly TarFile[]): Promise<number> {
  const isPlain = ({ name }: TarFile): boolean => name.length <= PLAIN_NAME_LENGTH && /^[ -~]*$/.test(name);
  // How many blocks any other name takes is up to the library, so it packs those without their contents.
  const others = files.filter((each) => !isPlain(each)).map((each) => ({ ...each, payload: new Uint8Array() }));
  let size = BLOCK_BYTES * (files.length - others.length);
  for await (const { length } of packTar(others)) size += length;
  for (const { payload } of files) size += BLOCK_BYTES * Math.ceil(sizeOf(payload) / BLOCK_BYTES);
  return size;
}

/** Joins the many small chunks of a tar stream. Each result is overwritten by the next. */
async function* inBatches(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const batch = Buffer.allocUnsafe(BATCH_BYTES);
  let filled = 0;
  for await (const chunk of chunks) {
    if (filled + chunk.length > batch.length) {
      yield batch.subarray(0, filled);
      filled = 0;
    }
    if (chunk.length > batch.length) yield chunk;
    else {
      batch.set(chunk, filled);
      filled += chunk.length;
    }
  }
  yield batch.subarray(0, filled);
}

/** Yields each entry in turn. Throws where the file is damaged. */
export async function* readTarball(file: string): AsyncIterable<{ name: string; chunks: AsyncIterable<Buffer> }> {
  const extract = tar.extract();
  const plain = pipe(bunzip2(file), new PassThrough(), (error) => error && extract.destroy(error));
  plain.pipe(extract as never);
  try {
    for await (const entry of extract) {
      entry.on('error', () => {});
      yield { name: entry.header.name, chunks: entry as AsyncIterable<Buffer> };
      entry.resume();
    }
  } finally {
    plain.destroy();
  }
}
