import { entryName } from '../../archive/names.ts';
import { bytesOf, type Payload, sha256Of, sizeOf } from '../../archive/payload.ts';
import {
  conversionRecord,
  exchangeRecords,
  type HttpExchange,
  type Original,
  resourceRecord,
  revisitRecords,
} from '../../archive/warc-writer.ts';
import type { Capture, Settings } from '../../protocol/messages.ts';
import { decode } from '../../web/charset.ts';
import { contentTypeOf } from '../../web/media-type.ts';
import { newSpoolFile } from '../spool.ts';
import type { Reading } from './read-document.ts';

/** One response, ready for an archive. */
export interface Piece {
  capture: Omit<Capture, 'archive'> & { url: string; truncated?: true };
  /** The entry of a tarball, or the gzip members of a WARC file. */
  payloads: Payload[];
}

const MAX_TITLE_LENGTH = 1000;
const MAX_PARSED_BYTES = 16 * 2 ** 20;

/** Its `sha256` is the original's payload digest, which an index needs. The record itself holds no body. */
export async function revisitPiece(response: HttpExchange, original: Original): Promise<Piece> {
  const records = await revisitRecords(response, original);
  const { url, status, startedAt: fetchedAt } = response;
  const facts = { url, status, fetchedAt, contentType: 'warc/revisit', bytes: 0, title: null, noindex: false };
  const capture = {
    ...facts,
    entry: records[0].id,
    sha256: original.payloadSha256,
    entrySha256: await sha256Of(),
    saved: 'revisit' as const,
  };
  return { capture, payloads: records.map(({ member }) => member) };
}

export async function pieceOf(
  response: HttpExchange,
  body: Payload,
  reading: Reading | undefined,
  context: { settings: Settings; spool: string },
): Promise<Piece> {
  const { settings, spool } = context;
  const { url, status, startedAt } = response;
  const xml =
    settings.save === 'parsed' && reading?.encoding ? await parsedXml(url, body, reading, settings) : undefined;
  const stored = xml ?? (settings.format === 'warc' ? response.body : body);
  const isRendered = response.isMade && status < 300;
  const sha256 = await sha256Of(body);
  const capture: Piece['capture'] = {
    url,
    entry: '',
    status,
    contentType: contentTypeOf(response.headers)?.slice(0, 1000).replaceAll('\0', '') ?? null,
    bytes: sizeOf(body),
    sha256,
    entrySha256: stored === body ? undefined : await sha256Of(stored),
    saved: xml ? 'parsed' : isRendered ? 'rendered' : 'raw',
    title: reading?.title?.slice(0, MAX_TITLE_LENGTH).toWellFormed().replaceAll('\0', '\ufffd') ?? null,
    noindex: reading?.noindex ?? false,
    fetchedAt: startedAt,
    truncated: response.isTruncated || undefined,
  };
  if (settings.format !== 'warc') {
    capture.entry = entryName(new URL(url), reading!.mediaType, Boolean(xml));
    return { capture, payloads: [stored] };
  }
  const records = xml
    ? [await conversionRecord(response, xml)]
    : isRendered
      ? [await resourceRecord(response, capture.contentType, () => newSpoolFile(spool))]
      : await exchangeRecords(response, capture.entrySha256 ?? sha256, () => newSpoolFile(spool));
  capture.entry = records[0]!.id;
  return { capture, payloads: records.map(({ member }) => member) };
}

/** Undefined where the page cannot be parsed, and is kept raw instead. */
async function parsedXml(
  url: string,
  body: Payload,
  { encoding, title = '', mediaType }: Reading,
  { limits }: Settings,
): Promise<Buffer | undefined> {
  if (sizeOf(body) > MAX_PARSED_BYTES) return undefined;
  const { parsedPageXml } = await import('../../web/parsed-page.ts');
  try {
    return Buffer.from(
      parsedPageXml(
        { url, title, html: decode(bytesOf(body), encoding!), isXml: mediaType !== 'text/html' },
        limits.nesting,
      ),
    );
  } catch {
    return undefined;
  }
}
