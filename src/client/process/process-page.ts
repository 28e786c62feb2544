import { unescape } from 'node:querystring';
import { hashPayloads, type Payload, readBytes, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Fields, PageProcessor } from '../../plugins/api.ts';
import { type Named, PluginError } from '../../plugins/loader.ts';
import type { Outcome, Outlinks, Settings, Task } from '../../protocol/messages/crawl.ts';
import { challengeInBody, MAX_CHALLENGE_BYTES } from '../../web/http/challenge.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { isHtml } from '../../web/http/media-type.ts';
import { computeSimhash } from '../../web/text/simhash.ts';
import type { Link } from '../../web/url/link.ts';
import type { RecentLinks } from '../../web/url/recent-links.ts';
import { challengeError, FetchError, limitError } from '../fetch-error.ts';
import { discard } from '../output/spool.ts';
import type { WorkerStep } from '../page-step.ts';
import { type ArchiveRecord, buildArchiveRecord, buildRevisitRecord } from './archive-record.ts';
import { decodeBody } from './decode-body.ts';
import { type PageData, runProcessors, toPageHeaders, withText } from './page-data.ts';
import { parseDocument, type ParseResult, type Parsers } from './parse-document.ts';

export interface PageInput {
  task: Task;
  responses: HttpExchange[];
  /** The last response is a page to read. The others are only recorded. */
  isPage: boolean;
  /** The page is kept even if its compressed stream ends early. */
  keepsTruncated: boolean;
  /** Send the page back to the main thread, for a `PageListener`. */
  returnsPage: boolean;
}

export interface PageOutput {
  links: Link[];
  records: ArchiveRecord[];
  /** All the page's links, for the link graph. */
  outlinks?: Outlinks['links'];
  /** Fields to add to the page's outcome. */
  facts?: Pick<Outcome, 'unchanged' | 'simhash' | 'truncated'>;
  /** The page's compressed stream ends early, and nothing was made of it. */
  isIncomplete?: boolean;
  failure?: { reason: string; detail: string };
  page?: PageData & { fields?: Fields };
  /** What an extension's worker step returned. */
  stepResult?: unknown;
}

export interface ProcessContext {
  settings: Settings;
  spool: string;
  recent: RecentLinks;
  parsers: Parsers;
  processors: readonly Named<PageProcessor>[];
  steps: readonly WorkerStep[];
}

/**
 * Decodes a page, finds its links, hashes it, and builds its archive records. It runs on a worker thread, and does not
 * delete the input's files.
 */
export async function processPage(
  { task, responses, isPage, keepsTruncated, returnsPage }: PageInput,
  context: ProcessContext,
): Promise<PageOutput> {
  const { settings, spool, recent, parsers, processors, steps } = context;
  const step = steps.find((each) => each.appliesTo(task));
  const output: PageOutput = { links: [], records: [] };
  const page = isPage ? responses.at(-1) : undefined;
  for (const response of responses) {
    const known = response === page ? task.known : undefined;
    let body = response.body;
    let parsed: ParseResult | undefined;
    let fields: Fields | undefined;
    const dropAll = (result: Partial<PageOutput>): PageOutput => {
      for (const payload of [body, ...output.records.flatMap(({ payloads }) => payloads)]) discard(payload);
      return { links: [], records: [], ...result };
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
      isUnchanged ||= known !== undefined && (await hashPayloads(body)) === known.sha256;
      if (response === page && response.status !== 304)
        parsed = await parseDocument({ task, url: page.url, headers: page.headers, body }, settings, parsers);
      const firewall = parsed && challengeIn(parsed, body);
      if (firewall) return dropAll({ failure: toFailure(challengeError(firewall)) });
      if (parsed && !isUnchanged && task.kind !== 'probe' && (returnsPage || processors.length > 0)) {
        const data = toPageData(task, response, body, parsed);
        fields = await runProcessors(data, processors);
        if (returnsPage) output.page = { ...data, fields };
      }
      if (parsed && step) {
        const data = withText(toPageData(task, response, body, parsed));
        output.stepResult = await step.run({ task, page: data, links: parsed.links, settings });
      }
    } catch (error) {
      const failure = toFailure(asFetchError(error, settings));
      if (response === page) output.failure = failure;
    }
    let record: ArchiveRecord | undefined;
    if (isUnchanged)
      record =
        settings.format === 'warc' && known?.record ? await buildRevisitRecord(response, known.record) : undefined;
    else if (task.kind !== 'probe' && ((parsed && !output.failure) || settings.format === 'warc'))
      record = await buildArchiveRecord(response, body, parsed, context);
    if (body !== response.body && !record?.payloads.includes(body)) discard(body);
    if (record && fields) record.capture.fields = fields;
    if (record) output.records.push(record);
    if (response === page)
      output.facts = {
        unchanged: isUnchanged || undefined,
        truncated: response.isTruncated || undefined,
        simhash: settings.simhash ? hashPageText(page.url, parsed) : undefined,
      };
    if (!parsed || task.kind === 'probe') continue;
    const { links, anchors } = parsed;
    if (!step?.withholdsLinks(task)) output.links = links.filter((link) => !recent.covers(link));
    if (settings.linkGraph) output.outlinks = links.map(({ url }) => ({ url, text: anchors.get(url) ?? '' }));
  }
  // This comes last, as a link that is remembered but never reported would be lost.
  for (const link of output.links) recent.remember(link);
  return output;
}

function challengeIn({ mediaType }: ParseResult, body: Payload): string | undefined {
  return isHtml(mediaType) && sizeOf(body) <= MAX_CHALLENGE_BYTES ? challengeInBody(readBytes(body)) : undefined;
}

function toFailure({ reason, message }: FetchError): NonNullable<PageOutput['failure']> {
  return { reason, detail: message };
}

function toPageData(
  { depth }: Task,
  { url, status, headers, startedAt }: HttpExchange,
  body: Payload,
  { mediaType, title, links }: ParseResult,
): PageData {
  return {
    url,
    status,
    mediaType,
    title,
    depth,
    headers: { ...toPageHeaders(headers) },
    // A copy, so that no plug-in can change what is stored.
    body: new Uint8Array(readBytes(body)),
    fetchedAt: new Date(startedAt),
    links: [...new Set(links.map((link) => link.url))],
  };
}

/**
 * Returns the SimHash of a page's text. The page's own URL is left out, as an error page often names the path that was
 * asked for.
 */
function hashPageText(url: string, parsed: ParseResult | undefined): string | undefined {
  if (parsed?.text === undefined) return undefined;
  const { pathname, search } = new URL(url);
  const names = [url, pathname + search, unescape(pathname), pathname.slice(1)].filter(({ length }) => length > 1);
  return computeSimhash(names.reduce((text, name) => text.replace(name, ' '), `${parsed.title ?? ''} ${parsed.text}`));
}

function asFetchError(error: unknown, { limits }: Settings): FetchError {
  if (error instanceof FetchError) return error;
  if (error instanceof PluginError) return new FetchError('plugin-failed', error.message);
  if (error instanceof TooLargeError) return limitError('too-large', 'body_size', limits.bodySize);
  if (error instanceof CodingError) return new FetchError('bad-encoding', error.message);
  throw error;
}
