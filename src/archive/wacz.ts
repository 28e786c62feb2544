// Writes a WACZ 1.1.1 file: a zip of WARC files with their index, their page list and their hashes.
import { createHash, hash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { posix } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';

interface Resource {
  name: string;
  path: string;
  hash: string;
  bytes: number;
}

export interface WaczAbout {
  title: string;
  software: string;
  mainPageUrl?: string;
  mainPageDate?: string;
}

/** Streams its entries to the file, one after another. The zip gets 64-bit sizes where it needs them. */
export class WaczWriter {
  readonly #zip = new ZipFile();
  readonly #resources: Resource[] = [];
  readonly #written: Promise<void>;

  constructor(file: string) {
    const output = this.#zip.outputStream as Readable;
    this.#zip.on('error', (error: Error) => output.destroy(error));
    this.#written = pipeline(output, createWriteStream(file));
    // `add` and `finish` report it.
    this.#written.catch(() => {});
  }

  /** Adds a file. None is compressed, as replay tools read parts of them in place. */
  async add(path: string, chunks: AsyncIterable<Buffer | string> | Iterable<Buffer | string>): Promise<void> {
    const digest = createHash('sha256');
    let bytes = 0;
    async function* measured(): AsyncIterable<Buffer> {
      for await (const chunk of chunks) {
        const buffer = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
        digest.update(buffer);
        bytes += buffer.length;
        yield buffer;
      }
    }
    const source = Readable.from(measured(), { objectMode: false });
    const read = new Promise((resolve, reject) => source.once('end', resolve).once('error', reject));
    this.#zip.addReadStream(source, path, { compress: false });
    await Promise.race([read, this.#written]);
    this.#resources.push({ name: posix.basename(path), path, hash: `sha256:${digest.digest('hex')}`, bytes });
  }

  async finish(about: WaczAbout): Promise<void> {
    const fields = { profile: 'data-package', wacz_version: '1.1.1', created: new Date().toISOString(), ...about };
    const manifest = JSON.stringify({ ...fields, resources: this.#resources }, null, 2);
    const digest = JSON.stringify({ path: 'datapackage.json', hash: `sha256:${hash('sha256', manifest)}` });
    this.#zip.addBuffer(Buffer.from(manifest), 'datapackage.json', { compress: false });
    this.#zip.addBuffer(Buffer.from(digest), 'datapackage-digest.json', { compress: false });
    this.#zip.end();
    await this.#written;
  }

  /** Closes the file after a failure. */
  async abort(): Promise<void> {
    (this.#zip.outputStream as Readable).destroy();
    await this.#written.catch(() => {});
  }
}
