import { entryName } from '../../archive/names.ts';
import { hashPayloads, type Payload, readBytes, sizeOf } from '../../archive/payload.ts';
import {
  conversionRecord,
  exchangeRecords,
  type HttpExchange,
  type Original,
  resourceRecord,
  revisitRecords,
} from '../../archive/warc/writer.ts';
import type { Capture } from '../../protocol/messages/reports.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { decode } from '../../web/html/charset.ts';
import { readContentType } from '../../web/http/media-type.ts';
import { newSpoolFile } from '../output/spool.ts';
import type { ParseResult } from './parse-document.ts';

/** One response, ready for an archive. */
export interface ArchiveRecord {
  capture: Omit<Capture, 'archive'> & { url: string; truncated?: true };
  /** The entry of a tarball, or the gzip members of a WARC file. */
  payloads: Payload[];
}

const MAX_TITLE_LENGTH = 1000;
const MAX_PARSED_BYTES = 16 * 2 ** 20;

/**
 * Builds the revisit record of an unchanged page. It has no body, and its `sha256` is the original's payload digest,
 * which an index needs.
 */
export async function buildRevisitRecord(response: HttpExchange, original: Original): Promise<ArchiveRecord> {
  const warcRecords = revisitRecords(response, original);
  const { url, status, startedAt: fetchedAt } = response;
  const facts = { url, status, fetchedAt, contentType: 'warc/revisit', bytes: 0, title: null, noindex: false };
  const capture = {
    ...facts,
    entry: warcRecords[0].id,
    sha256: original.payloadSha256,
    entrySha256: await hashPayloads(),
    saved: 'revisit' as const,
  };
  return { capture, payloads: warcRecords.map(({ member }) => member) };
}

/** Builds what the archive will hold for one response, and its entry in the index. `body` is the decoded body. */
export async function buildArchiveRecord(
  response: HttpExchange,
  body: Payload,
  parsed: ParseResult | undefined,
  context: { settings: Settings; spool: string },
): Promise<ArchiveRecord> {
  const { settings, spool } = context;
  const { url, status, startedAt } = response;
  const xml = settings.save === 'parsed' && parsed?.encoding ? await parsedXml(url, body, parsed, settings) : undefined;
  const stored = xml ?? (settings.format === 'warc' ? response.body : body);
  const isRendered = response.isFromFetcher && status < 300;
  const sha256 = await hashPayloads(body);
  const capture: ArchiveRecord['capture'] = {
    url,
    entry: '',
    status,
    contentType: readContentType(response.headers)?.slice(0, 1000).replaceAll('\0', '') ?? null,
    bytes: sizeOf(body),
    sha256,
    entrySha256: stored === body ? undefined : await hashPayloads(stored),
    saved: xml ? 'parsed' : isRendered ? 'rendered' : 'raw',
    title: storableTitle(parsed?.title),
    noindex: parsed?.noindex ?? false,
    fetchedAt: startedAt,
    truncated: response.isTruncated || undefined,
  };
  if (settings.format !== 'warc') {
    capture.entry = entryName(new URL(url), parsed!.mediaType, Boolean(xml));
    return { capture, payloads: [stored] };
  }
  const warcRecords = xml
    ? [conversionRecord(response, xml)]
    : isRendered
      ? [await resourceRecord(response, capture.contentType, () => newSpoolFile(spool))]
      : await exchangeRecords(response, capture.entrySha256 ?? sha256, () => newSpoolFile(spool));
  capture.entry = warcRecords[0]!.id;
  return { capture, payloads: warcRecords.map(({ member }) => member) };
}

/** Returns a title as both databases can hold it. */
export function storableTitle(title: string | undefined): string | null {
  return title?.slice(0, MAX_TITLE_LENGTH).toWellFormed().replaceAll('\0', '\ufffd') ?? null;
}

/** Converts a page to XML for `--save parsed`. Returns undefined if it cannot be parsed, and is to be kept raw. */
async function parsedXml(
  url: string,
  body: Payload,
  { encoding, title = '', mediaType }: ParseResult,
  { limits }: Settings,
): Promise<Buffer | undefined> {
  if (sizeOf(body) > MAX_PARSED_BYTES) return undefined;
  const { parsedPageXml } = await import('../../web/text/parsed-page.ts');
  try {
    return Buffer.from(
      parsedPageXml(
        { url, title, html: decode(readBytes(body), encoding!), isXml: mediaType !== 'text/html' },
        limits.nesting,
      ),
    );
  } catch {
    return undefined;
  }
}
