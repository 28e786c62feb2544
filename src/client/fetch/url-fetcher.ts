import { buffer } from 'node:stream/consumers';
import { readChunks, sizeOf } from '../../archive/payload.ts';
import type { Task } from '../../protocol/messages/jobs.ts';
import type { Outcome } from '../../protocol/messages/reports.ts';
import { formatDuration } from '../../runtime/format.ts';
import { challengeInHeaders } from '../../web/http/challenge.ts';
import { decodeChunks, readCodings } from '../../web/http/coding/content-coding.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { headerValue, type RawHeaders } from '../../web/http/headers.ts';
import { isHtml, isXml, parseMediaType, readContentType } from '../../web/http/media-type.ts';
import { isTransientStatus } from '../../web/http/status.ts';
import type { Secret } from '../../web/http/withheld.ts';
import type { Link } from '../../web/url/link.ts';
import { hostOf, parseHttpUrl, parsePageUrl } from '../../web/url/url.ts';
import { dedupKey } from '../../web/url/url-key.ts';
import { challengeError, FetchError } from '../fetch-error.ts';
import { LoginKeeper } from '../login/login-keeper.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { discard } from '../output/spool.ts';
import type { FetchContext } from './context.ts';
import { MAX_PAUSE_MS } from './failure-policy.ts';
import type { HostClient } from './host-client.ts';
import { fetchWithPlugin, findFetcher } from './plugin-fetch.ts';
import { redirectTarget } from './redirect.ts';
import { readValidators } from './request-headers.ts';
import type { ResourceFetcher } from './resource-fetcher.ts';
import { statusError } from './status-error.ts';
import { cutOffError, measureTruncation } from './truncations.ts';

/** One try at a URL. The failure policy decides whether it is the last. */
export interface Attempt {
  task: Task;
  /** The URL's outcome if this try is the last. A `done` page has yet to be processed and stored. */
  outcome: Outcome;
  /** The responses to archive. */
  responses: HttpResponse[];
  error?: FetchError;
  /** When the request was sent that the server answered, with anything but a transient error, by the monotonic clock. */
  answeredAt?: number;
  /** What to take out of the bodies before they are stored. */
  secrets?: readonly Secret[];
}

type Result = Omit<Outcome, 'id'>;

/** Reading this much of an unwanted body is cheaper than a new connection. */
const MAX_DISCARDED_BYTES = 64 * 1024;
const MAX_OUTSIDE_PAUSE_MS = 5000;
const MAX_CONTROL_BYTES = 2 * 2 ** 20;
const MAX_CONTROL_URL_LENGTH = 2000;

/** Turns an error into the attempt, and the outcome, of a URL. */
export function failedAttempt(task: Task, error: FetchError, responses: HttpResponse[] = []): Attempt {
  const { isSkip, status, isOnRobots } = error.traits;
  const result: Result = { state: isSkip ? 'skipped' : 'failed', reason: error.reason };
  // For a status, the reason says it all.
  if (status === undefined || isOnRobots) result.detail = error.message.slice(0, 500);
  else result.status = status;
  return { task, outcome: toOutcome(task, result, responses), responses, error };
}

function toOutcome({ id, kind }: Task, result: Result, responses: readonly HttpResponse[]): Outcome {
  const outcome = { id, ...result, fetchedAt: responses.at(-1)?.startedAt ?? Date.now() };
  return kind === 'probe' ? { ...outcome, state: 'skipped', reason: 'probe' } : outcome;
}

/** Makes single tries at the URLs of one lease, and says what each response means. It never retries. */
export class UrlFetcher {
  readonly hostClient: HostClient;
  /** The page that last worked. Requesting it again tells an outage from a run of broken pages. */
  controlUrl: string | undefined;
  readonly login: LoginKeeper | undefined;
  readonly #context: FetchContext;
  readonly #resources: ResourceFetcher;
  readonly #onRedirect: (link: Link) => void;

  constructor(
    hostClient: HostClient,
    context: FetchContext,
    resources: ResourceFetcher,
    onRedirect: (link: Link) => void,
  ) {
    this.hostClient = hostClient;
    this.#context = context;
    this.#resources = resources;
    this.#onRedirect = onRedirect;
    this.login =
      hostClient.lease.login &&
      new LoginKeeper(hostClient, context, resources, (url, task) => this.#request(url, task));
    const earlier = parseHttpUrl(hostClient.lease.memory?.controlUrl ?? '');
    const isAllowed = earlier && !context.isBlocked(earlier) && !context.isExcluded(earlier);
    this.controlUrl = isAllowed ? earlier.href : undefined;
  }

  /** Tries a URL once. It throws only for an error of this client's own, or an interruption. */
  async fetch(task: Task): Promise<Attempt> {
    const attempt = await this.#try(task, true);
    attempt.secrets = this.hostClient.secrets?.all;
    return attempt;
  }

  hasControlPage(origin: string): boolean {
    return this.controlUrl?.startsWith(`${origin}/`) ?? false;
  }

  /** Requests the page that last worked, or else robots.txt. Returns the error if the origin seems to be down. */
  async requestControlPage(origin: string): Promise<FetchError | undefined> {
    if (!this.hasControlPage(origin)) return this.hostClient.checkRobotsFile(origin);
    const task: Task = { id: 0, url: this.controlUrl!, kind: 'page', depth: 0, hops: 0, attempts: 0 };
    const { error, responses } = await this.#try(task, false);
    for (const { body } of responses) discard(body);
    return error?.traits.stage ? error : undefined;
  }

  /** Fetches and decodes a file that a page needs. Throws a `FetchError` where it cannot be had. */
  async download(href: string, maxBytes: number): Promise<Buffer> {
    const url = parseHttpUrl(href);
    if (!url) throw new FetchError('bad-request', 'it is not an http or https URL');
    const { status, headers, body } = await this.#resources.get(url, this.hostClient, maxBytes);
    try {
      if (status === 200) return await buffer(decodeChunks(readChunks(body), readCodings(headers), maxBytes));
      throw new FetchError(`http-${status}`, `it answered ${status}`, { isTransient: isTransientStatus(status) });
    } catch (error) {
      if (error instanceof TooLargeError) throw new FetchError('too-large', `it is over ${maxBytes} bytes`);
      throw error instanceof CodingError ? new FetchError('bad-encoding', error.message) : error;
    } finally {
      discard(body);
    }
  }

  /** A try that is not `isReported` only shows whether the origin answers. */
  async #try(task: Task, isReported: boolean): Promise<Attempt> {
    const isWarc = this.#context.settings.format === 'warc' && task.kind !== 'probe';
    const responses: HttpResponse[] = [];
    const keepLast = (count: number): void => {
      for (const { body } of responses.splice(0, responses.length - count)) discard(body);
    };
    try {
      const result = await this.#follow(task, responses, isReported);
      const outcome = toOutcome(task, result, responses);
      const last = responses.at(-1);
      const answeredAt = last && (last.beganAt ?? performance.now() - (Date.now() - last.startedAt));
      const isRead = task.kind === 'probe' ? result.status === 200 : result.state === 'done' && !result.unchanged;
      // A tarball holds pages. A WARC file holds what happened, redirects and errors too.
      if (!isWarc || result.reason === 'document') keepLast(Number(isRead));
      return { task, outcome, responses, answeredAt };
    } catch (error) {
      const isErrorPage = error instanceof FetchError && error.traits.status !== undefined && !error.traits.isOnRobots;
      if (!isWarc || !isErrorPage) keepLast(0);
      if (!(error instanceof FetchError)) throw error;
      return failedAttempt(task, error, responses);
    }
  }

  /**
   * Requests the URL, and follows only redirects that respell it. Any other goes to the frontier, so no page is fetched
   * twice.
   */
  async #follow(task: Task, responses: HttpResponse[], isReported: boolean): Promise<Result> {
    const { settings, isExcluded } = this.#context;
    let url = parsePageUrl(task.url, () => true);
    if (!url || hostOf(url) !== this.hostClient.lease.host)
      throw new FetchError('bad-request', 'the URL is not on the leased host');
    for (;;) {
      if (!(await this.hostClient.isAllowed(url))) return { state: 'skipped', reason: 'robots' };
      this.#checkPatience(task);
      const response = await (isReported && this.login ? this.login.fetch(url, task) : this.#request(url, task));
      responses.push(response);
      const { status, headers } = response;
      const firewall = challengeInHeaders(headers);
      if (firewall) throw challengeError(firewall);
      if (status === 429 || status === 503) this.#checkPatience(task, status);
      if (isTransientStatus(status)) throw statusError(response);
      if (task.kind === 'probe') return { state: 'skipped', reason: 'probe', status };
      if (status < 300 || (status === 304 && task.known)) return this.#judgePage(task, response);

      const target = redirectTarget(response);
      // As in a browser, a route outlasts a redirect.
      if (target) target.hash = url.hash;
      if (!target || target.href.length > 65_536) {
        const unusable = status < 400 ? headerValue(headers, 'location') : undefined;
        const detail = unusable && `it leads to ${unusable.slice(0, 500)}`;
        return { state: 'failed', reason: `http-${status}`, status, detail };
      }
      const setCookie = Boolean(response.setsCookie);
      const location = target.href;
      if (dedupKey(target, settings) !== dedupKey(url, settings)) {
        const hints = task.isSuspect ? { isSuspect: true } : undefined;
        if (isReported)
          this.#onRedirect({
            url: location,
            kind: task.kind,
            depth: task.depth,
            hops: task.hops + 1,
            hints,
            referer: task.referer,
          });
        return { state: 'skipped', reason: 'redirect', status, location, setCookie };
      }
      if (isExcluded(target)) return { state: 'skipped', reason: 'redirect', status, location };
      const isLoop = !setCookie && responses.some((each) => each.url === location);
      if (isLoop || responses.length > settings.limits.redirects)
        return { state: 'failed', reason: 'redirect-loop', status, location };
      url = target;
    }
  }

  /** A link checker does not wait long for a host. It leaves the host's URLs unchecked, and one outside the site sooner. */
  #checkPatience({ kind, isOutside }: Task, status?: number): void {
    if (!this.#context.settings.checksLinks) return;
    const { waitMs, isBackingOff } = this.hostClient.rateLimiter;
    const isGuest = isOutside && kind !== 'seed';
    const mostMs = isBackingOff ? (isGuest ? MAX_OUTSIDE_PAUSE_MS : MAX_PAUSE_MS) : isGuest ? MAX_PAUSE_MS : Infinity;
    if (waitMs <= Math.max(mostMs, 2 * this.hostClient.lease.delayMs)) return;
    const reason = status === 429 ? 'http-429' : 'rate-limited';
    throw new FetchError(reason, `it asks for a pause of ${formatDuration(waitMs)}`, { stopsHost: true });
  }

  #judgePage(task: Task, response: HttpResponse): Result {
    const { url, status, headers, body, isTruncated, isFromFetcher } = response;
    if (status === 206 && !isWholeRange(headers))
      return { state: 'failed', reason: 'http-206', status, detail: 'only a part was sent' };
    if (status !== 304 && !this.#wants(task, headers)) return { state: 'skipped', reason: 'document', status };
    if (isTruncated && !isFromFetcher && !this.#context.truncations.mayKeep(task, measureTruncation(response)))
      throw cutOffError(measureTruncation(response));

    // A front server often has the static files by itself, so HTML says more of the site behind it.
    const isGoodControlPage =
      !this.controlUrl || status === 304 || isHtml(parseMediaType(readContentType(headers)) ?? '');
    const isCheap = sizeOf(body) <= MAX_CONTROL_BYTES && url.length <= MAX_CONTROL_URL_LENGTH;
    if (
      isGoodControlPage &&
      isCheap &&
      !isTruncated &&
      !task.isOutside &&
      (task.kind === 'page' || task.kind === 'seed')
    )
      this.controlUrl = url;
    return status === 304 ? { state: 'done', unchanged: true } : { state: 'done', ...readValidators(headers) };
  }

  #request(url: URL, task: Task): Promise<HttpResponse> {
    const { hostClient } = this;
    const context = this.#context;
    const bodyLimit = (status: number, headers: RawHeaders): number => {
      if (status < 300) return this.#wants(task, headers) ? Infinity : 0;
      return context.settings.format === 'warc' ? Infinity : MAX_DISCARDED_BYTES;
    };
    const fetcher = findFetcher(context.fetchers, url, task);
    // A fetcher's result may change while the page does not, and an extension's step needs the page itself.
    const needsBody = fetcher || context.pageSteps.some((step) => step.appliesTo(task));
    const known = needsBody ? undefined : task.known;
    const request = (): Promise<HttpResponse> => hostClient.request(url, { bodyLimit, known, referer: task.referer });
    if (!fetcher) return request();
    return fetchWithPlugin(fetcher, { url, task, hostClient, context, resources: this.#resources, request });
  }

  #wants({ kind, isOutside, referer }: Task, headers: RawHeaders): boolean {
    const { documents, checksLinks } = this.#context.settings;
    if (kind === 'seed' || (!checksLinks && (documents || kind !== 'page' || referer))) return true;
    const type = parseMediaType(readContentType(headers));
    // A link checker reads only what may hold links or anchors.
    if (checksLinks && (isOutside || kind !== 'page'))
      return kind === 'sitemap' || (kind === 'page' ? isHtml(type ?? '') : !isOutside && type === 'text/css');
    return !type || isHtml(type) || (isXml(type) && /rss|atom/.test(type));
  }
}

function isWholeRange(headers: RawHeaders): boolean {
  const [, last, size] = /^bytes 0-(\d+)\/(\d+)$/i.exec(headerValue(headers, 'content-range') ?? '') ?? [];
  return Number(last) + 1 === Number(size);
}
