import { unescape } from 'node:querystring';
import { bytesOf, type Payload, sha256Of } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc-writer.ts';
import type { Fields, PageProcessor } from '../../plugins/parts.ts';
import { type Named, PluginError } from '../../plugins/plugins.ts';
import type { Vote } from '../../protocol/duties.ts';
import type { Outcome, Outlinks, Settings, Task } from '../../protocol/messages.ts';
import { CodingError, TooLargeError } from '../../web/content-coding.ts';
import { headersByName } from '../../web/headers.ts';
import type { Link } from '../../web/link.ts';
import type { RecentLinks } from '../../web/recent-links.ts';
import { simhashOf } from '../../web/simhash.ts';
import type { Examiner } from '../duty.ts';
import { Fault, limitFault } from '../fault.ts';
import { discard } from '../spool.ts';
import { decodeBody } from './decode-body.ts';
import { fieldsOf, type PageData, withText } from './page.ts';
import { type Piece, pieceOf, revisitPiece } from './piece.ts';
import { type Parsers, readDocument, type Reading } from './read-document.ts';

export interface PageInput {
  task: Task;
  responses: HttpExchange[];
  /** The last response is a page to read. The others are only recorded. */
  isPage: boolean;
  /** The page itself is wanted back. */
  isWatched: boolean;
}

export interface PageOutput {
  links: Link[];
  pieces: Piece[];
  /** All the page's links, for the link graph. */
  outlinks?: Outlinks['links'];
  /** What the page's outcome gains. */
  facts?: Pick<Outcome, 'unchanged' | 'simhash'>;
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
  { task, responses, isPage, isWatched }: PageInput,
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
    let isUnchanged = known !== undefined && response.status === 304;
    try {
      if (!isUnchanged) body = await decodeBody(response, settings.limits.bodySize, spool);
      isUnchanged ||= known !== undefined && (await sha256Of(body)) === known.sha256;
      if (response === page && response.status !== 304)
        reading = await readDocument({ task, url: page.url, headers: page.headers, body }, settings, parsers);
      if (reading && !isUnchanged && task.kind !== 'probe' && (isWatched || processors.length > 0)) {
        const data = pageDataOf(task, response, body, reading);
        fields = await fieldsOf(data, processors);
        if (isWatched) output.page = { ...data, fields };
      }
      if (reading && task.duty)
        output.vote = await voteOn(pageDataOf(task, response, body, reading), task, reading, context);
    } catch (error) {
      const fault = faultOf(error, settings);
      if (response === page) output.failure = { reason: fault.reason, detail: fault.message };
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
    headers: { ...headersByName(headers) },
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

function faultOf(error: unknown, { limits }: Settings): Fault {
  if (error instanceof Fault) return error;
  if (error instanceof PluginError) return new Fault('plugin-failed', error.message);
  if (error instanceof TooLargeError) return limitFault('too-large', 'body_size', limits.bodySize);
  if (error instanceof CodingError) return new Fault('bad-encoding', error.message);
  throw error;
}
