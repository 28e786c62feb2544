import { buffer } from 'node:stream/consumers';
import { chunksOf } from '../../archive/payload.ts';
import type { Lease, Outcome, Task } from '../../protocol/messages.ts';
import { CodingError, codingsOf, decodeChunks, TooLargeError } from '../../web/content-coding.ts';
import { headerValue, headerValues, type RawHeaders } from '../../web/headers.ts';
import type { Link } from '../../web/link.ts';
import { isHtml, isXml, mediaTypeOf } from '../../web/media-type.ts';
import { keyOf } from '../../web/url-key.ts';
import { hostOf, parseHttpUrl } from '../../web/url.ts';
import { Fault, PASSING_STATUSES } from '../fault.ts';
import type { Response } from '../net/exchange.ts';
import { discard } from '../spool.ts';
import type { FetchContext } from './context.ts';
import { fetcherFor, fetchWith } from './fetchers.ts';
import { Gate } from './gate.ts';
import { locationOf } from './redirect.ts';
import { validatorsOf } from './request-headers.ts';
import type { Requester } from './requester.ts';
import type { Resources } from './resources.ts';

/** What came of one try at a URL. */
export interface Visit {
  /** `done` still has to be processed and stored. `queued` asks for another try. */
  outcome: Outcome;
  /** The responses to archive. */
  responses: Response[];
}

type Verdict = Omit<Outcome, 'id'> & { retries?: number };

/** Reading this much of an unwanted body is cheaper than a new connection. */
const DRAIN_BYTES = 64 * 1024;
const SILENCES_BEFORE_PROBE = 4;

/** Fetches the URLs of one lease, and judges the responses. */
export class Visitor {
  readonly requester: Requester;
  readonly #host: string;
  readonly #context: FetchContext;
  readonly #gate: Gate;
  readonly #resources: Resources;
  readonly #onLinks: (links: Link[]) => void;
  #silences = 0;

  constructor(lease: Lease, context: FetchContext, resources: Resources, onLinks: (links: Link[]) => void) {
    this.#host = lease.host;
    this.#context = context;
    this.#onLinks = onLinks;
    this.#resources = resources;
    this.#gate = new Gate(lease, context, onLinks);
    this.requester = this.#gate.requester;
    resources.adopt(this.#gate);
  }

  close(): void {
    this.#resources.disown(this.#gate);
    this.#gate.close();
  }

  async visit(task: Task): Promise<Visit> {
    const { settings } = this.#context;
    const responses: Response[] = [];
    let verdict: Verdict;
    try {
      verdict = await this.#follow(task, responses);
    } catch (error) {
      for (const { body } of responses.splice(0)) discard(body);
      if (!(error instanceof Fault)) throw error;
      const { isSkip, isPassing } = error.traits;
      const retries = isPassing ? settings.retries : 0;
      verdict = {
        state: isSkip ? 'skipped' : 'failed',
        reason: error.reason,
        detail: error.message.slice(0, 500),
        retries,
      };
    }

    const { retries = 0, ...facts } = verdict;
    const isFinal = task.attempts >= retries;
    const outcome: Outcome = isFinal
      ? { id: task.id, ...facts }
      : { id: task.id, state: 'queued', attempts: task.attempts + 1 };
    // A tarball holds pages. A WARC file holds what happened, redirects and errors too.
    const keepsAll = settings.format === 'warc' && isFinal && verdict.reason !== 'document';
    const isRead = task.kind === 'probe' ? verdict.status === 200 : outcome.state === 'done' && !outcome.unchanged;
    const kept = keepsAll && task.kind !== 'probe' ? responses.length : Number(isRead);
    if (isFinal) outcome.fetchedAt = responses.at(-1)?.startedAt ?? Date.now();
    if (isFinal && task.kind === 'probe') Object.assign(outcome, { state: 'skipped', reason: 'probe' });
    for (const { body } of responses.splice(0, responses.length - kept)) discard(body);
    return { outcome, responses };
  }

  /** For what a page needs. It gets the same tries as a page. Where it cannot be had, the result says why. */
  async download(href: string, maxBytes: number): Promise<Buffer | string> {
    const url = parseHttpUrl(href);
    let why = 'it is not an http or https URL';
    for (let tries = 0; url && tries <= this.#context.settings.retries; tries++) {
      let response: Response | undefined;
      try {
        response = await this.#resources.get(url, this.#gate, maxBytes);
        const codings = codingsOf(headerValues(response.headers, 'content-encoding').join());
        if (response.status === 200) return await buffer(decodeChunks(chunksOf(response.body), codings, maxBytes));
        why = `it answered ${response.status}`;
        if (!PASSING_STATUSES.has(response.status)) break;
      } catch (error) {
        if (!(error instanceof Fault || error instanceof CodingError || error instanceof TooLargeError)) throw error;
        why = error.message;
        if (!(error instanceof Fault && error.traits.isPassing)) break;
      } finally {
        if (response) discard(response.body);
      }
    }
    return why;
  }

  /** Follows only redirects that respell the URL. Any other goes to the frontier, so no page is fetched twice. */
  async #follow(task: Task, responses: Response[]): Promise<Verdict> {
    const { settings, cookies, exclude } = this.#context;
    let url = parseHttpUrl(task.url);
    if (!url || hostOf(url) !== this.#host) throw new Fault('bad-request', 'the URL is not on the leased host');
    for (;;) {
      if (!(await this.#gate.allows(url))) return { state: 'skipped', reason: 'robots' };
      const response = await this.#request(url, task);
      responses.push(response);
      const { status, headers } = response;
      if (task.kind === 'probe') return { state: 'skipped', reason: 'probe', status };
      if (status === 304 && task.known) return { state: 'done', unchanged: true };
      if (status === 206 && !isWholeRange(headers))
        return { state: 'failed', reason: 'http-206', status, detail: 'only a part was sent' };
      if (status < 300)
        return this.#wants(task, headers)
          ? { state: 'done', ...validatorsOf(headers) }
          : { state: 'skipped', reason: 'document', status };

      const target = locationOf(response);
      if (!target || target.href.length > 65_536) {
        const unusable = status < 400 ? headerValue(headers, 'location') : undefined;
        // A 429 is about our pace and not about the page, so it gets more tries.
        const retries = PASSING_STATUSES.has(status) ? settings.retries * (status === 429 ? 3 : 1) : 0;
        return {
          state: 'failed',
          reason: `http-${status}`,
          status,
          retries,
          detail: unusable && `it leads to ${unusable.slice(0, 500)}`,
        };
      }
      const sentCookies = headerValue(response.requestHeaders, 'cookie') ?? '';
      const setCookie = headerValue(headers, 'set-cookie') !== undefined && cookies.headerFor(target) !== sentCookies;
      const location = target.href;
      if (keyOf(target, settings) !== keyOf(url, settings)) {
        this.#onLinks([{ url: location, kind: task.kind, depth: task.depth, hops: task.hops + 1 }]);
        return { state: 'skipped', reason: 'redirect', status, location, setCookie };
      }
      if (exclude.some((pattern) => pattern.test(location)))
        return { state: 'skipped', reason: 'redirect', status, location };
      const isLoop = !setCookie && responses.some((each) => each.url === location);
      if (isLoop || responses.length > settings.limits.redirects)
        return { state: 'failed', reason: 'redirect-loop', status, location };
      url = target;
    }
  }

  async #request(url: URL, task: Task): Promise<Response> {
    const appetite = (status: number, headers: RawHeaders): number => {
      if (status < 300) return this.#wants(task, headers) ? Infinity : 0;
      return this.#context.settings.format === 'warc' ? Infinity : DRAIN_BYTES;
    };
    const [gate, context] = [this.#gate, this.#context];
    const fetcher = fetcherFor(context.fetchers, url, task);
    // What a fetcher makes of a page may change while the page does not, and a vote needs the page itself.
    const request = (): Promise<Response> =>
      gate.requester.reach(url.origin, () =>
        gate.requester.request(url, appetite, fetcher || task.duty ? undefined : task.known),
      );
    try {
      const response = await (fetcher
        ? fetchWith(fetcher, {
            url,
            isLastTry: task.attempts >= context.settings.retries,
            gate,
            context,
            resources: this.#resources,
            request,
          })
        : request());
      this.#silences = 0;
      return response;
    } catch (error) {
      // Is it these pages, or the whole site? Asking for robots.txt again tells, and spares the pages their tries.
      if (error instanceof Fault && error.traits.isPassing && ++this.#silences % SILENCES_BEFORE_PROBE === 0)
        this.#gate.robots.forget(url.origin);
      throw error;
    }
  }

  #wants({ kind }: Task, headers: RawHeaders): boolean {
    if (this.#context.settings.documents || kind !== 'page') return true;
    const type = mediaTypeOf(headerValue(headers, 'content-type'));
    return !type || isHtml(type) || (isXml(type) && /rss|atom/.test(type));
  }
}

function isWholeRange(headers: RawHeaders): boolean {
  const [, last, size] = /^bytes 0-(\d+)\/(\d+)$/i.exec(headerValue(headers, 'content-range') ?? '') ?? [];
  return Number(last) + 1 === Number(size);
}
