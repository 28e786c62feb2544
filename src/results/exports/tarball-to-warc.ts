// Turns what a tar.bz2 crawl holds into WARC records. It kept no headers, so a response has only its status and type.
import { appendFileSync, createWriteStream, writeFileSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type Payload, readChunks, sizeOf } from '../../archive/payload.ts';
import { exchangeRecords, warcinfoRecord } from '../../archive/warc/writer.ts';
import type { CaptureRow } from '../../frontier/db/rows.ts';
import { VERSION } from '../../runtime/version.ts';
import { escapeBytes } from '../../web/url/url.ts';

export type Response = Pick<CaptureRow, 'url' | 'status' | 'fetchedAt' | 'contentType' | 'sha256'> & {
  location?: string;
};

/** Builds one WARC file in a temporary folder. */
export class ConvertedWarc {
  readonly file: string;
  /** Its records, as the index needs them. */
  readonly captures: CaptureRow[] = [];
  readonly #name: string;
  readonly #folder: string;
  #size = 0;

  private constructor(name: string, folder: string) {
    this.#name = name;
    this.#folder = folder;
    this.file = join(folder, 'converted');
    writeFileSync(this.file, '');
  }

  static async open(name: string, folder: string): Promise<ConvertedWarc> {
    const warc = new ConvertedWarc(name, folder);
    const description = 'Converted from tar.bz2 archives, which hold no HTTP headers';
    await warc.#append(warcinfoRecord(name, { software: `dcrawl/${VERSION}`, description }).member);
    return warc;
  }

  async add(response: Response, chunks: AsyncIterable<Buffer> | Buffer[]): Promise<void> {
    const { url, status, fetchedAt, contentType, sha256, location } = response;
    const output = createWriteStream(join(this.#folder, 'body'));
    await pipeline(chunks, output);
    const body = { file: String(output.path), offset: 0, size: output.bytesWritten };
    const headers = ['Content-Length', String(body.size)];
    if (contentType) headers.push('Content-Type', contentType);
    if (location) headers.push('Location', escapeBytes(location));
    const exchange = {
      url,
      startedAt: fetchedAt,
      requestHeaders: [],
      status,
      statusText: STATUS_CODES[status] ?? '',
      headers,
      body,
    };
    const [{ id, member }] = await exchangeRecords(exchange, sha256, () => join(this.#folder, 'record'));
    const place = { archive: this.#name, entry: id, offset: this.#size, length: sizeOf(member) };
    this.captures.push({
      ...response,
      ...place,
      entrySha256: undefined,
      id: 0,
      urlId: 0,
      bytes: body.size,
      saved: 'raw',
      title: null,
      noindex: false,
    });
    await this.#append(member);
  }

  async #append(member: Payload): Promise<void> {
    for await (const chunk of readChunks(member)) appendFileSync(this.file, chunk);
    this.#size += sizeOf(member);
  }
}
