// Reads all that an archive holds without an index, for `reindex`.
import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { isWarcName } from '../archive/names.ts';
import { MANIFEST_NAME, MANIFEST_VERSION, readTarball } from '../archive/tar/tarball.ts';
import { readWarcRecord, warcMembers } from '../archive/warc/reader.ts';
import { UNLISTED_FIELD } from '../archive/warc/writer.ts';
import type { Capture } from '../protocol/messages/reports.ts';
import { decodeChunks, parseCodings } from '../web/http/coding/content-coding.ts';
import { CodingError } from '../web/http/coding/decoder.ts';
import type { RawHeaders } from '../web/http/headers.ts';
import { readContentType } from '../web/http/media-type.ts';

export interface ScannedRecord {
  /** In a WARC file, the title and `noindex` are yet to be read from the body. */
  capture: Capture & { url: string };
  headers: RawHeaders;
  /** After content decoding. Undefined if it is over the limit, or could not be decoded. */
  body: Buffer | undefined;
  isUnlisted: boolean;
  isTruncated: boolean;
  isUndecodable?: boolean;
}

/** Yields the responses in their order. Throws where the archive is damaged. */
export function scanArchive(archive: string, file: string, maxBodyBytes: number): AsyncIterable<ScannedRecord> {
  return (isWarcName(archive) ? scanWarc : scanTarball)(archive, file, maxBodyBytes);
}

async function* scanTarball(archive: string, file: string, maxBodyBytes: number): AsyncIterable<ScannedRecord> {
  type Line = Omit<ScannedRecord['capture'], 'archive' | 'fetchedAt'> & {
    version: number;
    fetchedAt: string;
    truncated?: true;
  };
  let manifest = new Map<string, Line>();
  for await (const { name, chunks } of readTarball(file)) {
    if (name === MANIFEST_NAME) {
      const lines = (await text(chunks)).split('\n').flatMap((line) => (line ? (JSON.parse(line) as Line) : []));
      manifest = new Map(lines.map((line) => [line.entry, line]));
      continue;
    }
    if (!manifest.has(name)) throw new Error(`its manifest does not list ${name}`);
    const { version, truncated = false, fetchedAt, ...facts } = manifest.get(name)!;
    if (version > MANIFEST_VERSION) throw new Error(`its manifest has version ${version}. Upgrade dcrawl.`);
    const { sha256, body } = await measure(chunks, maxBodyBytes);
    if (sha256 !== (facts.entrySha256 ?? facts.sha256)) throw new Error(`${name} does not match its hash`);
    const capture = { ...facts, archive, fetchedAt: Date.parse(fetchedAt) };
    yield {
      capture,
      body,
      headers: facts.contentType ? ['content-type', facts.contentType] : [],
      isUnlisted: false,
      isTruncated: truncated,
    };
  }
}

async function* scanWarc(archive: string, file: string, maxBodyBytes: number): AsyncIterable<ScannedRecord> {
  for await (const member of warcMembers(file)) {
    const { id, field, status, headers: sent, contentEncoding, chunks } = await readWarcRecord(member);
    const stored = await measure(chunks, maxBodyBytes);
    const type = field('WARC-Type');
    if (type === 'warcinfo' || type === 'request') continue;
    const isHttp = type === 'response' || type === 'revisit';
    const headers = isHttp ? sent : ['content-type', field('Content-Type') ?? ''];
    const contentType = readContentType(headers)?.slice(0, 1000).replaceAll('\0', '') ?? null;
    const isEncoded = type === 'response' && contentEncoding !== undefined && stored.bytes > 0;
    const decoded = isEncoded
      ? await measure(
          decodeChunks((await readWarcRecord(member)).chunks, parseCodings(contentEncoding), Infinity, () => {}),
          maxBodyBytes,
        ).catch((error: unknown) => (error instanceof CodingError ? undefined : Promise.reject(error)))
      : stored;
    const { sha256, bytes } = decoded ?? stored;
    const made = type === 'conversion' && contentType === 'application/xml' ? 'parsed' : 'rendered';
    const capture: ScannedRecord['capture'] = {
      url: field('WARC-Target-URI') ?? '',
      archive,
      entry: id,
      offset: member.offset,
      length: member.size,
      status: status ?? (type === 'revisit' ? 304 : 200),
      contentType: type === 'revisit' ? 'warc/revisit' : contentType,
      bytes,
      sha256: type === 'revisit' ? (field('WARC-Payload-Digest')?.replace('sha256:', '') ?? sha256) : sha256,
      entrySha256: type === 'revisit' || sha256 !== stored.sha256 ? stored.sha256 : undefined,
      saved: type === 'response' ? 'raw' : type === 'revisit' ? 'revisit' : made,
      title: null,
      noindex: false,
      fetchedAt: Date.parse(field('WARC-Date') ?? ''),
    };
    yield {
      capture,
      headers,
      body: decoded?.body,
      isUnlisted: field(UNLISTED_FIELD) !== undefined,
      isTruncated: field('WARC-Truncated') !== undefined,
      isUndecodable: !decoded,
    };
  }
}

async function measure(
  chunks: AsyncIterable<Buffer>,
  most: number,
): Promise<{ sha256: string; bytes: number; body: Buffer | undefined }> {
  const hash = createHash('sha256');
  const kept: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    if ((bytes += chunk.length) <= most) kept.push(chunk);
  }
  return { sha256: hash.digest('hex'), bytes, body: bytes <= most ? Buffer.concat(kept) : undefined };
}
