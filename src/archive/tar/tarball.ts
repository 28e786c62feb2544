import { writeFile } from 'node:fs/promises';
import { PassThrough, pipeline as pipe } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import tar from 'tar-stream';
import { type Payload, readAhead, readChunks, sizeOf } from '../payload.ts';
import { bunzip2 } from './bzip2-decoder.ts';
import { bzip2 } from './bzip2-encoder.ts';

export const MANIFEST_NAME = 'manifest.jsonl';
export const MANIFEST_VERSION = 1;

interface TarFile {
  name: string;
  modifiedAt: number;
  payload: Payload;
}

export interface TarEntry extends TarFile {
  /** The entry's line in the manifest. */
  facts: object;
}

/** Writes the manifest and then the entries. */
export async function writeTarball(entries: readonly TarEntry[], file: string): Promise<void> {
  const lines = entries.map(
    ({ name, facts }) => `${JSON.stringify({ version: MANIFEST_VERSION, entry: name, ...facts })}\n`,
  );
  const manifest = { name: MANIFEST_NAME, modifiedAt: Date.now(), payload: Buffer.from(lines.join('')) };
  await writeFile(file, bzip2(packTar([manifest, ...entries])));
}

async function* packTar(files: readonly TarFile[]): AsyncIterable<Uint8Array> {
  const pack = tar.pack();
  const read = readAhead();
  const feed = async (): Promise<void> => {
    for (const { name, modifiedAt, payload } of files) {
      const header = { name, size: sizeOf(payload), mode: 0o644, mtime: new Date(modifiedAt) };
      await new Promise<void>((resolve, reject) => {
        const done = (error?: Error | null): void => (error ? reject(error) : resolve());
        if (header.size <= 2 ** 20) pack.entry(header, read(payload), done).on('error', reject);
        else pipeline(readChunks(payload), pack.entry(header, done) as unknown as NodeJS.WritableStream).catch(reject);
      });
    }
    pack.finalize();
  };
  feed().catch((error: Error) => pack.destroy(error));
  yield* pack as AsyncIterable<Uint8Array>;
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
