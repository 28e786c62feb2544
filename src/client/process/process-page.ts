import { unescape } from 'node:querystring';
import { entryName } from '../../archive/names.ts';
import { bytesOf, type Payload, sha256Of, sizeOf } from '../../archive/payload.ts';
import {
  conversionRecord,
  exchangeRecords,
  type HttpExchange,
  type Original,
  revisitRecords,
} from '../../archive/warc-writer.ts';
import type { Capture, Outcome, Outlinks, Settings, Task } from '../../protocol/messages.ts';
import { decode } from '../../web/charset.ts';
import { CodingError, TooLargeError } from '../../web/content-coding.ts';
import { headerValue } from '../../web/headers.ts';
import type { Link } from '../../web/link.ts';
import type { RecentLinks } from '../../web/recent-links.ts';
import { simhashOf } from '../../web/simhash.ts';
import { Fault, limitFault } from '../fault.ts';
import { discard, newSpoolFile } from '../spool.ts';
import { decodeBody } from './decode-body.ts';
import { readDocument, type Reading } from './read-document.ts';

export interface PageInput {
  task: Task;
  responses: HttpExchange[];
  /** The last response is a page to read. The others are only recorded. */
  isPage: boolean;
}

/** One response, ready for an archive. */
export interface Piece {
  capture: Omit<Capture, 'archive'> & { url: string };
  /** The entry of a tarball, or the gzip members of a WARC file. */
  payloads: Payload[];
}

export interface PageOutput {
  links: Link[];
  pieces: Piece[];
  /** All the page's links, for the link graph. */
  outlinks?: Outlinks['links'];
  /** What the page's outcome gains. */
  facts?: Pick<Outcome, 'unchanged' | 'simhash'>;
  failure?: { reason: string; detail: string };
}

export interface ProcessContext {
  settings: Settings;
  spool: string;
  recent: RecentLinks;
}

const MAX_TITLE_LENGTH = 1000;
const MAX_PARSED_BYTES = 16 * 2 ** 20;

/** The second stage: decode, find links, hash, and make what the archive will hold. It leaves the input's files. */
export async function processPage(
  { task, responses, isPage }: PageInput,
  context: ProcessContext,
): Promise<PageOutput> {
  const { settings, spool, recent } = context;
  const output: PageOutput = { links: [], pieces: [] };
  const page = isPage ? responses.at(-1) : undefined;
  for (const response of responses) {
    const known = response === page ? task.known : undefined;
    let body = response.body;
    let reading: Reading | undefined;
    let isUnchanged = known !== undefined && response.status === 304;
    try {
      if (!isUnchanged) body = await decodeBody(response, settings.limits.bodySize, spool);
      isUnchanged ||= known !== undefined && (await sha256Of(body)) === known.sha256;
      if (response === page && response.status !== 304)
        reading = await readDocument({ task, url: page.url, headers: page.headers, body }, settings);
    } catch (error) {
      const fault = faultOf(error, settings);
      if (response === page) output.failure = { reason: fault.reason, detail: fault.message };
    }
    let piece: Piece | undefined;
    if (isUnchanged)
      piece = settings.format === 'warc' && known?.record ? await revisitPiece(response, known.record) : undefined;
    else if (task.kind !== 'probe' && (reading || settings.format === 'warc'))
      piece = await pieceOf(response, body, reading, context);
    if (body !== response.body && !piece?.payloads.includes(body)) discard(body);
    if (piece) output.pieces.push(piece);
    if (response === page)
      output.facts = {
        unchanged: isUnchanged || undefined,
        simhash: settings.simhash ? textHashOf(page.url, reading) : undefined,
      };
    if (!reading || task.kind === 'probe') continue;
    const { links, anchors } = reading;
    output.links = links.filter((link) => !recent.covers(link));
    if (settings.linkGraph) output.outlinks = links.map(({ url }) => ({ url, text: anchors.get(url) ?? '' }));
  }
  // Last of all: a link that is remembered but never reported would be lost.
  for (const link of output.links) recent.remember(link);
  return output;
}

/** A page for "not found" often names the path that was asked for, which must not tell it from the others. */
function textHashOf(url: string, reading: Reading | undefined): string | undefined {
  if (reading?.text === undefined) return undefined;
  const { pathname, search } = new URL(url);
  const names = [url, pathname + search, unescape(pathname), pathname.slice(1)].filter(({ length }) => length > 1);
  return simhashOf(names.reduce((text, name) => text.replace(name, ' '), `${reading.title ?? ''} ${reading.text}`));
}

/** Its `sha256` is the original's payload digest, which an index needs. The record itself holds no body. */
async function revisitPiece(response: HttpExchange, original: Original): Promise<Piece> {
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

function faultOf(error: unknown, { limits }: Settings): Fault {
  if (error instanceof Fault) return error;
  if (error instanceof TooLargeError) return limitFault('too-large', 'body_size', limits.bodySize);
  if (error instanceof CodingError) return new Fault('bad-encoding', error.message);
  throw error;
}

async function pieceOf(
  response: HttpExchange,
  body: Payload,
  reading: Reading | undefined,
  context: ProcessContext,
): Promise<Piece> {
  const { settings, spool } = context;
  const { url, status, startedAt } = response;
  const xml =
    settings.save === 'parsed' && reading?.encoding ? await parsedXml(url, body, reading, settings) : undefined;
  const stored = xml ?? (settings.format === 'warc' ? response.body : body);
  const sha256 = await sha256Of(body);
  const capture: Piece['capture'] = {
    url,
    entry: '',
    status,
    contentType: headerValue(response.headers, 'content-type')?.slice(0, 1000).replaceAll('\0', '') ?? null,
    bytes: sizeOf(body),
    sha256,
    entrySha256: stored === body ? undefined : await sha256Of(stored),
    saved: xml ? 'parsed' : 'raw',
    title: reading?.title?.slice(0, MAX_TITLE_LENGTH).toWellFormed().replaceAll('\0', '\ufffd') ?? null,
    noindex: reading?.noindex ?? false,
    fetchedAt: startedAt,
  };
  if (settings.format !== 'warc') {
    capture.entry = entryName(new URL(url), reading!.mediaType, Boolean(xml));
    return { capture, payloads: [stored] };
  }
  const records = xml
    ? [await conversionRecord(url, startedAt, xml)]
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
