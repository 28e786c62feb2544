import { unescape } from 'node:querystring';
import { bytesOf, type Payload, sha256Of, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc-writer.ts';
import type { Fields, PageProcessor } from '../../plugins/parts.ts';
import { type Named, PluginError } from '../../plugins/plugins.ts';
import type { Vote } from '../../protocol/duties.ts';
import type { Outcome, Outlinks, Settings, Task } from '../../protocol/messages.ts';
import { challengeInBody, MAX_CHALLENGE_BYTES } from '../../web/challenge.ts';
import { CodingError, TooLargeError } from '../../web/coding/decoder.ts';
import type { Link } from '../../web/link.ts';
import { isHtml } from '../../web/media-type.ts';
import type { RecentLinks } from '../../web/recent-links.ts';
import { simhashOf } from '../../web/simhash.ts';
import type { Examiner } from '../duty.ts';
import { challengeError, FetchError, limitError } from '../fetch-error.ts';
import { discard } from '../spool.ts';
import { decodeBody } from './decode-body.ts';
import { fieldsOf, type PageData, pageHeadersOf, withText } from './page.ts';
import { type Piece, pieceOf, revisitPiece } from './piece.ts';
import { type Parsers, readDocument, type Reading } from './read-document.ts';

export interface PageInput {
  task: Task;
  responses: HttpExchange[];
  /** The last response is a page to read. The others are only recorded. */
  isPage: boolean;
  /** The page is kept even if its compressed stream ends early. */
  keepsTruncated: boolean;
  /** The page itself is wanted back. */
  isWatched: boolean;
}

export interface PageOutput {
  links: Link[];
  pieces: Piece[];
  /** All the page's links, for the link graph. */
  outlinks?: Outlinks['links'];
  /** What the page's outcome gains. */
  facts?: Pick<Outcome, 'unchanged' | 'simhash' | 'truncated'>;
  /** The page's compressed stream ends early, and nothing was made of it. */
  isIncomplete?: boolean;
  failure?: { reason: string; detail: string };
  page?: PageData & { fields?: Fields };
  vote?: Vote;
}

export interface ProcessContext {
  settings: Settings;
  spool: string;
  recent: RecentLinks;
  parsers: Parsers;
  processors: readonly Named<PageProcessor>[];
  examine: Examiner;
}

/** The second stage: decode, find links, hash, and make what the archive will hold. It leaves the input's files. */
export async function processPage(
  { task, responses, isPage, keepsTruncated, isWatched }: PageInput,
  context: ProcessContext,
): Promise<PageOutput> {
  const { settings, spool, recent, parsers, processors } = context;
  const output: PageOutput = { links: [], pieces: [] };
  const page = isPage ? responses.at(-1) : undefined;
  for (const response of responses) {
    const known = response === page ? task.known : undefined;
    let body = response.body;
    let reading: Reading | undefined;
    let fields: Fields | undefined;
    const dropAll = (result: Partial<PageOutput>): PageOutput => {
      for (const payload of [body, ...output.pieces.flatMap(({ payloads }) => payloads)]) discard(payload);
      return { links: [], pieces: [], ...result };
    };
    let isUnchanged = known !== undefined && response.status === 304;
    try {
      if (!isUnchanged) {
        const decoded = await decodeBody(response, settings.limits.bodySize, spool);
        body = decoded.body;
        if (response === page && !decoded.isComplete && !response.isTruncated && !keepsTruncated)
          return dropAll({ isIncomplete: true });
        response.isTruncated ||= !decoded.isComplete;
      }
      isUnchanged ||= known !== undefined && (await sha256Of(body)) === known.sha256;
      if (response === page && response.status !== 304)
        reading = await readDocument({ task, url: page.url, headers: page.headers, body }, settings, parsers);
      const firewall = reading && challengeIn(reading, body);
      if (firewall) return dropAll({ failure: failureOf(challengeError(firewall)) });
      if (reading && !isUnchanged && task.kind !== 'probe' && (isWatched || processors.length > 0)) {
        const data = pageDataOf(task, response, body, reading);
        fields = await fieldsOf(data, processors);
        if (isWatched) output.page = { ...data, fields };
      }
      if (reading && task.duty)
        output.vote = await voteOn(pageDataOf(task, response, body, reading), task, reading, context);
    } catch (error) {
      const failure = failureOf(asFetchError(error, settings));
      if (response === page) output.failure = failure;
    }
    let piece: Piece | undefined;
    if (isUnchanged)
      piece = settings.format === 'warc' && known?.record ? await revisitPiece(response, known.record) : undefined;
    else if (task.kind !== 'probe' && ((reading && !output.failure) || settings.format === 'warc'))
      piece = await pieceOf(response, body, reading, context);
    if (body !== response.body && !piece?.payloads.includes(body)) discard(body);
    if (piece && fields) piece.capture.fields = fields;
    if (piece) output.pieces.push(piece);
    if (response === page)
      output.facts = {
        unchanged: isUnchanged || undefined,
        truncated: response.isTruncated || undefined,
        simhash: settings.simhash ? textHashOf(page.url, reading) : undefined,
      };
    if (!reading || task.kind === 'probe') continue;
    const { links, anchors } = reading;
    if ((task.duty?.links ?? 'report') === 'report') output.links = links.filter((link) => !recent.covers(link));
    if (settings.linkGraph) output.outlinks = links.map(({ url }) => ({ url, text: anchors.get(url) ?? '' }));
  }
  // Last of all: a link that is remembered but never reported would be lost.
  for (const link of output.links) recent.remember(link);
  return output;
}

function challengeIn({ mediaType }: Reading, body: Payload): string | undefined {
  return isHtml(mediaType) && sizeOf(body) <= MAX_CHALLENGE_BYTES ? challengeInBody(bytesOf(body)) : undefined;
}

function failureOf({ reason, message }: FetchError): NonNullable<PageOutput['failure']> {
  return { reason, detail: message };
}

/** A vote travels in one call, of which its links, its text and its image may each fill a quarter. */
async function voteOn(
  data: PageData,
  { id, duty }: Task,
  { links }: Reading,
  { examine, settings }: ProcessContext,
): Promise<Vote> {
  const most = settings.rpcSize / 4;
  let size = 0;
  const fitting = duty!.links === 'vote' ? links.filter(({ url }) => (size += url.length + 80) < most) : [];
  return {
    id,
    turn: duty!.turn,
    links: fitting.map(({ url, kind, nofollow, modifiedAt }) => ({
      url,
      kind: kind as Vote['links'][number]['kind'],
      nofollow,
      modifiedAt,
    })),
    ...(await examine(withText(data), duty!, most)),
  };
}

function pageDataOf(
  { depth }: Task,
  { url, status, headers, startedAt }: HttpExchange,
  body: Payload,
  { mediaType, title, links }: Reading,
): PageData {
  return {
    url,
    status,
    mediaType,
    title,
    depth,
    headers: { ...pageHeadersOf(headers) },
    // A copy, so that no plug-in can change what is stored.
    body: new Uint8Array(bytesOf(body)),
    fetchedAt: new Date(startedAt),
    links: [...new Set(links.map((link) => link.url))],
  };
}

/** A page for "not found" often names the path that was asked for, which must not tell it from the others. */
function textHashOf(url: string, reading: Reading | undefined): string | undefined {
  if (reading?.text === undefined) return undefined;
  const { pathname, search } = new URL(url);
  const names = [url, pathname + search, unescape(pathname), pathname.slice(1)].filter(({ length }) => length > 1);
  return simhashOf(names.reduce((text, name) => text.replace(name, ' '), `${reading.title ?? ''} ${reading.text}`));
}

function asFetchError(error: unknown, { limits }: Settings): FetchError {
  if (error instanceof FetchError) return error;
  if (error instanceof PluginError) return new FetchError('plugin-failed', error.message);
  if (error instanceof TooLargeError) return limitError('too-large', 'body_size', limits.bodySize);
  if (error instanceof CodingError) return new FetchError('bad-encoding', error.message);
  throw error;
}
