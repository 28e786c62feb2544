// A page and its result as they pass between threads. They are arrays, as copying an object costs several times as much:
// the name of each field is written, read and looked up again.
import type { HttpExchange } from '../../archive/warc/writer.ts';
import type { Link } from '../../web/url/link.ts';
import type { ArchiveRecord } from './archive-record.ts';
import type { PageInput, PageOutput } from './process-page.ts';

/** Has every field of `T`, so that one that is added there and forgotten here is a type error. */
type Whole<T> = { [Field in keyof Required<T>]: T[Field] };
type Values<T, Fields extends (keyof T)[]> = { [I in keyof Fields]: T[Fields[I]] };
type Capture = ArchiveRecord['capture'];

// prettier-ignore
type ResponseValues = Values<HttpExchange, [
  'url', 'startedAt', 'address', 'requestHeaders', 'status', 'statusText', 'headers', 'body',
  'isTruncated', 'isFromFetcher', 'isDerived', 'isUnlisted',
]>;
// prettier-ignore
type CaptureValues = Values<Capture, [
  'url', 'entry', 'status', 'contentType', 'bytes', 'sha256', 'entrySha256', 'saved', 'title', 'noindex',
  'fetchedAt', 'truncated', 'fields',
]>;
type LinkValues = Values<Link, ['url', 'kind', 'depth', 'hops', 'nofollow', 'modifiedAt', 'hints', 'referer']>;

export type InputMessage = [
  ResponseValues[],
  ...Values<PageInput, ['task', 'isPage', 'keepsTruncated', 'returnsPage', 'wantsDigest', 'secrets']>,
];
export type OutputMessage = [
  LinkValues[],
  [CaptureValues, ArchiveRecord['payloads']][],
  ...Values<PageOutput, ['facts', 'outlinks', 'digest', 'landing', 'isIncomplete', 'failure', 'page', 'stepResult']>,
];

// prettier-ignore
export function encodeInput(input: PageInput): InputMessage {
  const responses = input.responses.map((r): ResponseValues => [
    r.url, r.startedAt, r.address, r.requestHeaders, r.status, r.statusText, r.headers, r.body,
    r.isTruncated, r.isFromFetcher, r.isDerived, r.isUnlisted,
  ]);
  return [responses, input.task, input.isPage, input.keepsTruncated, input.returnsPage, input.wantsDigest, input.secrets];
}

// prettier-ignore
export function decodeInput(m: InputMessage): Whole<PageInput> {
  const responses = m[0].map((r): Whole<HttpExchange> => ({
    url: r[0], startedAt: r[1], address: r[2], requestHeaders: r[3], status: r[4], statusText: r[5], headers: r[6], body: r[7],
    isTruncated: r[8], isFromFetcher: r[9], isDerived: r[10], isUnlisted: r[11],
  }));
  return { responses, task: m[1], isPage: m[2], keepsTruncated: m[3], returnsPage: m[4], wantsDigest: m[5], secrets: m[6] };
}

// prettier-ignore
export function encodeOutput(o: PageOutput): OutputMessage {
  const links = o.links.map((l): LinkValues => [l.url, l.kind, l.depth, l.hops, l.nofollow, l.modifiedAt, l.hints, l.referer]);
  const records = o.records.map(({ capture: c, payloads }): OutputMessage[1][number] => [
    [c.url, c.entry, c.status, c.contentType, c.bytes, c.sha256, c.entrySha256, c.saved, c.title, c.noindex, c.fetchedAt, c.truncated, c.fields],
    payloads,
  ]);
  return [links, records, o.facts, o.outlinks, o.digest, o.landing, o.isIncomplete, o.failure, o.page, o.stepResult];
}

// prettier-ignore
export function decodeOutput(m: OutputMessage): Whole<PageOutput> {
  const links = m[0].map((l): Whole<Link> => ({
    url: l[0], kind: l[1], depth: l[2], hops: l[3], nofollow: l[4], modifiedAt: l[5], hints: l[6], referer: l[7],
  }));
  const records = m[1].map((record): ArchiveRecord => {
    const c = record[0];
    // The archiver sets `offset` and `length`.
    const capture: Whole<Omit<Capture, 'offset' | 'length'>> = {
      url: c[0], entry: c[1], status: c[2], contentType: c[3], bytes: c[4], sha256: c[5], entrySha256: c[6], saved: c[7],
      title: c[8], noindex: c[9], fetchedAt: c[10], truncated: c[11], fields: c[12],
    };
    return { capture, payloads: record[1] };
  });
  return {
    links, records, facts: m[2], outlinks: m[3], digest: m[4], landing: m[5], isIncomplete: m[6], failure: m[7], page: m[8],
    stepResult: m[9],
  };
}
