import { createWriteStream } from 'node:fs';
import { PassThrough, pipeline as pipe } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import tar from 'tar-stream';
import { type Payload, readBytes, readChunks, sizeOf } from '../payload.ts';
import { bunzip2, bzip2 } from './bzip2.ts';

export const MANIFEST_NAME = 'manifest.jsonl';
export const MANIFEST_VERSION = 1;

export interface TarEntry {
  name: string;
  modifiedAt: number;
  payload: Payload;
  /** The entry's line in the manifest. */
  facts: object;
}

/** Writes the manifest and then the entries. */
export async function writeTarball(entries: readonly TarEntry[], file: string): Promise<void> {
  const lines = entries.map(
    ({ name, facts }) => `${JSON.stringify({ version: MANIFEST_VERSION, entry: name, ...facts })}\n`,
  );
  const manifest = { name: MANIFEST_NAME, modifiedAt: Date.now(), payload: Buffer.from(lines.join('')) };
  const pack = tar.pack();

  const feed = async (): Promise<void> => {
    for (const { name, modifiedAt, payload } of [manifest, ...entries]) {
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
  const size = entries.reduce((total, { payload }) => total + sizeOf(payload), 0);
  await pipeline(bzip2(pack as AsyncIterable<Uint8Array>, size), createWriteStream(file, { highWaterMark: 2 ** 20 }));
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
