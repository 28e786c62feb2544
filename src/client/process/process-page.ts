import { unescape } from 'node:querystring';
import { freePayloads } from '../../archive/free-payloads.ts';
import { hashPayloads, type Payload, readBytes, sizeOf } from '../../archive/payload.ts';
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Fields, PageProcessor } from '../../plugins/api.ts';
import { type Named, PluginError } from '../../plugins/loader.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Landing, Outcome, Outlinks } from '../../protocol/messages/reports.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import { challengeInBody, MAX_CHALLENGE_BYTES } from '../../web/http/challenge.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { isHtml } from '../../web/http/media-type.ts';
import type { Secret } from '../../web/http/withheld.ts';
import { digestPage, type PageDigest } from '../../web/text/page-digest.ts';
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
import { asksForLogin, findLanding } from './seed-page.ts';
import { withholdSecrets } from './withhold-secrets.ts';

export interface PageInput {
  task: Task;
  responses: HttpExchange[];
  /** The last response is a page to read. The others are only recorded. */
  isPage: boolean;
  /** The page is kept even if its compressed stream ends early. */
  keepsTruncated: boolean;
  /** Send the page back to the main thread, for a `PageListener`. */
  returnsPage: boolean;
  wantsDigest: boolean;
  /** What must not be stored, where the crawl holds a login. */
  secrets: readonly Secret[];
}

export interface PageOutput {
  links: Link[];
  records: ArchiveRecord[];
  /** All the page's links, for the link graph. */
  outlinks?: Omit<Outlinks, 'id'>;
  /** Fields to add to the page's outcome. */
  facts?: Pick<Outcome, 'unchanged' | 'simhash' | 'truncated' | 'canonical' | 'isLoginPage'>;
  digest?: PageDigest;
  landing?: Landing;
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
export async function processPage(input: PageInput, context: ProcessContext): Promise<PageOutput> {
  const { task, responses, isPage } = input;
  const records: ArchiveRecord[] = [];
  for (const response of isPage ? responses.slice(0, -1) : responses)
    records.push(...(await recordUnread(input, response, context)));
  if (!isPage) return { links: [], records };

  const response = responses.at(-1)!;
  const reading = await readPage(input, response, context);
  const { body, parsed, isUnchanged, rejection } = reading;
  if (rejection) {
    for (const payload of [body, ...records.flatMap(({ payloads }) => payloads)]) discard(payload);
    return { links: [], records: [], ...rejection };
  }
  records.push(...(await recordPage(task, response, reading, context)));
  return Object.assign(
    parsed && followsLinks(task) ? selectLinks(input, parsed, context) : { links: [] },
    reading.output,
    {
      records,
      facts: {
        unchanged: isUnchanged || undefined,
        truncated: response.isTruncated || undefined,
        simhash: context.settings.simhash ? hashPageText(response.url, parsed) : undefined,
        canonical: parsed?.canonical,
        isLoginPage: reading.isLoginPage || undefined,
      },
      landing: parsed && findLanding(task, parsed),
    },
  );
}

/** A page outside the scope is only checked, unless a seed has moved there. */
function followsLinks({ kind, isOutside }: Task): boolean {
  return kind === 'seed' || (kind !== 'probe' && !isOutside);
}

/** What was learned from a page, up to the first step that failed. */
interface PageReading {
  /** The decoded body, or the body as it came if it was not decoded. */
  body: Payload;
  isUnchanged: boolean;
  parsed?: ParseResult;
  fields?: Fields;
  isLoginPage?: boolean;
  output: Pick<PageOutput, 'failure' | 'page' | 'stepResult' | 'digest'>;
  /** Set if the response is not the page at all, so that nothing of it may be stored. */
  rejection?: Pick<PageOutput, 'failure' | 'isIncomplete'>;
}

/** Decodes and parses a page, and runs the plug-ins and the extension's step on it. */
async function readPage(
  { task, keepsTruncated, returnsPage, wantsDigest, secrets }: PageInput,
  response: HttpExchange,
  { settings, spool, parsers, processors, steps }: ProcessContext,
): Promise<PageReading> {
  const { known } = task;
  const isNotModified = response.status === 304;
  const reading: PageReading = { body: response.body, isUnchanged: known !== undefined && isNotModified, output: {} };
  if (reading.isUnchanged) return reading;
  try {
    const { body: decoded, isComplete } = await decodeBody(response, settings.limits.bodySize, spool);
    const body = withholdSecrets(response, decoded, secrets, settings.limits.parseSize);
    reading.body = body;
    if (!isComplete && !response.isTruncated && !keepsTruncated)
      return { ...reading, rejection: { isIncomplete: true } };
    response.isTruncated ||= !isComplete;
    reading.isUnchanged = known !== undefined && (await hashPayloads(body)) === known.sha256;
    if (isNotModified) return reading;

    const parsed = await parseDocument({ task, url: response.url, headers: response.headers, body }, settings, parsers);
    reading.parsed = parsed;
    const firewall = challengeIn(parsed, body);
    if (firewall) return { ...reading, rejection: { failure: toFailure(challengeError(firewall)) } };
    reading.isLoginPage = task.kind === 'seed' && asksForLogin(response.url, body, parsed);
    if (reading.isLoginPage && task.isOutside)
      return {
        ...reading,
        rejection: {
          failure: { reason: 'login-required', detail: 'a seed leads to this login page; see --login and --cookies' },
        },
      };
    if (wantsDigest && parsed.encoding)
      reading.output.digest = digestPage(readBytes(body), parsed.encoding, new URL(response.url), parsed.links);
    if (!reading.isUnchanged && task.kind !== 'probe' && (returnsPage || processors.length > 0)) {
      const data = toPageData(task, response, body, parsed);
      reading.fields = await runProcessors(data, processors);
      if (returnsPage) reading.output.page = { ...data, fields: reading.fields };
    }
    const step = steps.find((each) => each.appliesTo(task));
    if (step) {
      const page = withText(toPageData(task, response, body, parsed));
      reading.output.stepResult = await step.run({ task, page, links: parsed.links, settings });
    }
  } catch (error) {
    reading.output.failure = toFailure(asFetchError(error, settings));
  }
  return reading;
}

/** Builds a page's record, if it gets one. WARC also records a page that failed, and a revisit that found no change. */
async function recordPage(
  { kind, known }: Task,
  response: HttpExchange,
  { body, isUnchanged, parsed, fields, output }: PageReading,
  context: ProcessContext,
): Promise<ArchiveRecord[]> {
  const isWarc = context.settings.format === 'warc';
  let record: ArchiveRecord | undefined;
  if (isUnchanged) record = isWarc && known?.record ? await buildRevisitRecord(response, known.record) : undefined;
  else if (kind !== 'probe' && (isWarc || (parsed && !output.failure)))
    record = await buildArchiveRecord(response, body, parsed, context);
  discardUnusedBody(body, response, record);
  if (record && fields) record.capture.fields = fields;
  return record ? [record] : [];
}

/** Builds the record of a response that is not read, such as a redirect or an error. Only WARC keeps those. */
async function recordUnread(
  { task, secrets }: PageInput,
  response: HttpExchange,
  context: ProcessContext,
): Promise<ArchiveRecord[]> {
  const { settings, spool } = context;
  if (task.kind === 'probe' || settings.format !== 'warc') return [];
  let { body } = response;
  try {
    const decoded = await decodeBody(response, settings.limits.bodySize, spool);
    body = withholdSecrets(response, decoded.body, secrets, settings.limits.parseSize);
    response.isTruncated ||= !decoded.isComplete;
  } catch (error) {
    // A body that cannot be decoded is recorded as it came. `asFetchError` throws any other error again.
    asFetchError(error, settings);
  }
  const record = await buildArchiveRecord(response, body, undefined, context);
  discardUnusedBody(body, response, record);
  return [record];
}

function discardUnusedBody(body: Payload, response: HttpExchange, record: ArchiveRecord | undefined): void {
  if (body === response.body || record?.payloads.includes(body)) return;
  discard(body);
  freePayloads([body]);
}

/**
 * Returns the links to report, and remembers them as reported. Call it after all that can fail, as a link that is
 * remembered but never reported would be lost.
 */
function selectLinks(
  { task, wantsDigest }: PageInput,
  { links: found, anchors, relevance, linkRelevance }: ParseResult,
  { settings, recent, steps }: ProcessContext,
): Pick<PageOutput, 'links' | 'outlinks'> {
  const isWithheld = steps.find((each) => each.appliesTo(task))?.withholdsLinks(task);
  // Those of a page with a digest may yet be marked as suspect, so the pipeline remembers them.
  const links = isWithheld ? [] : wantsDigest ? recent.withoutCovered(found) : recent.takeNew(found);
  if (!settings.linkGraph) return { links };
  const all = found.map(({ url }) => ({ url, text: anchors.get(url) ?? '', relevance: linkRelevance.get(url) }));
  return { links, outlinks: { relevance, links: all } };
}

function challengeIn({ mediaType, mayRunScripts = true }: ParseResult, body: Payload): string | undefined {
  const mayBeOne = mayRunScripts && isHtml(mediaType) && sizeOf(body) <= MAX_CHALLENGE_BYTES;
  return mayBeOne ? challengeInBody(readBytes(body)) : undefined;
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
