import { borrowBytes, type FileSlice } from '../../archive/payload.ts';
import { describeError } from '../../runtime/errors.ts';
import { challengeInHeaders } from '../../web/http/challenge.ts';
import { CodingError, TooLargeError } from '../../web/http/coding/decoder.ts';
import { ALLOW_ALL, parseRobots, type Robots, ROBOTS_MAX_BYTES } from '../../web/robots/robots-txt.ts';
import type { Link } from '../../web/url/link.ts';
import { parseHttpUrl } from '../../web/url/url.ts';
import { challengeError, FetchError } from '../fetch-error.ts';
import type { HttpResponse } from '../net/exchange.ts';
import { append, discard, newSpoolFile } from '../output/spool.ts';
import type { FetchContext, KnownRobots } from './context.ts';
import { decodedStart } from './decoded-start.ts';
import { redirectTarget } from './redirect.ts';

/** The host whose robots.txt files are kept. */
export interface RobotsHost {
  request(url: URL): Promise<HttpResponse>;
  /** Takes a response once it has been read. */
  keep(response: HttpResponse): void;
  onSitemaps(links: Link[]): void;
  onCrawlDelay(seconds: number): void;
}

/** RFC 9309 §2.4. */
const EXPIRY_MS = 24 * 3600 * 1000;
/** §2.3.1.2 asks for at least five. */
const MAX_REDIRECTS = 10;

/** Longer rules are kept in the spool, or a thousand leases could hold half a gigabyte. */
const MAX_HELD_LENGTH = 16 * 1024;

/** A lease's own copy. If its rules are in a file, those in `robots` are empty. */
interface HeldRobots extends KnownRobots {
  spooled?: FileSlice;
}

/** Fetches and caches the robots.txt files of one host's origins. */
export class RobotsCache {
  readonly #context: FetchContext;
  readonly #host: RobotsHost;
  /**
   * The lease keeps its own copies, so that evictions from the shared cache cannot make it fetch a file again and
   * again.
   */
  readonly #byOrigin = new Map<string, Promise<HeldRobots>>();
  readonly #files: FileSlice[] = [];

  constructor(context: FetchContext, host: RobotsHost) {
    this.#context = context;
    this.#host = host;
  }

  /** Throws a `FetchError` where the file is unreachable, which closes the whole origin (§2.3.1.4). */
  async rulesFor(origin: string): Promise<Robots> {
    if (!this.#context.settings.robots) return ALLOW_ALL;
    const loading = this.#byOrigin.get(origin) ?? this.#load(origin);
    this.#byOrigin.set(origin, loading);
    let known: HeldRobots | undefined;
    try {
      known = await loading;
    } finally {
      if ((!known || known.expiresAt < Date.now()) && this.#byOrigin.get(origin) === loading) {
        this.#byOrigin.delete(origin);
        this.#context.robots.delete(origin);
      }
    }
    if (known.expiresAt < Date.now()) return this.rulesFor(origin);
    const { robots, spooled } = known;
    if (!spooled) return robots;
    return this.#context.robots.get(origin)?.robots ?? { ...robots, rules: borrowBytes(spooled).toString('latin1') };
  }

  close(): void {
    this.#byOrigin.clear();
    this.#files.splice(0).forEach(discard);
  }

  #hold(known: KnownRobots): HeldRobots {
    const { spool, disk } = this.#context;
    // Under a cap on the disk, these files could fill it and stop the fetching that would free them.
    if (known.robots.rules.length <= MAX_HELD_LENGTH || disk) return known;
    const spooled = { file: newSpoolFile(spool), offset: 0, size: 0 };
    this.#files.push(spooled);
    append(spooled, [Buffer.from(known.robots.rules, 'latin1')]);
    return { ...known, robots: { ...known.robots, rules: '' }, spooled };
  }

  async #load(origin: string): Promise<HeldRobots> {
    let known = this.#context.robots.get(origin);
    if (!known) {
      const robots = await this.#fetch(origin);
      const sitemaps = this.#context.settings.sitemaps
        ? robots.sitemaps.flatMap((href) => parseHttpUrl(href, origin) ?? [])
        : [];
      this.#host.onSitemaps(sitemaps.map(({ href }) => ({ url: href, kind: 'sitemap', depth: 1, hops: 0 })));
      known = { robots: { ...robots, sitemaps: [] }, expiresAt: Date.now() + EXPIRY_MS };
      this.#context.robots.set(origin, known);
    }
    this.#host.onCrawlDelay(known.robots.crawlDelaySeconds);
    return this.#hold(known);
  }

  async #fetch(origin: string): Promise<Robots> {
    let url: URL | undefined = new URL('/robots.txt', origin);
    for (let hops = 0; url && hops <= MAX_REDIRECTS; hops++) {
      let response: HttpResponse | undefined;
      try {
        response = await this.#host.request(url);
        const { status } = response;
        if (status < 300)
          return parseRobots(await decodedStart(response, ROBOTS_MAX_BYTES + 1), this.#context.settings.robotsTokens);
        if (status >= 500 || status === 429) throw unreachableError(response);
        url = redirectTarget(response);
      } catch (error) {
        throw asRobotsError(error, hops > 0 ? url : undefined);
      } finally {
        if (response) this.#host.keep(response);
      }
    }
    // §2.3.1.2 and §2.3.1.3: too many redirects, or a 4xx, mean that there is no file.
    return ALLOW_ALL;
  }
}

function unreachableError({ status, headers }: HttpResponse): FetchError {
  const firewall = challengeInHeaders(headers);
  const { reason, message } = firewall ? challengeError(firewall) : { reason: 'robots-unreachable', message: '' };
  return new FetchError(reason, message || `it answered ${status}`, {
    stage: 'request',
    status,
    isTransient: !firewall,
  });
}

/** Makes any failure on robots.txt the origin's, and not one URL's. */
function asRobotsError(error: unknown, redirectedTo: URL | undefined): unknown {
  const where = redirectedTo ? `robots.txt redirects to ${redirectedTo.href}` : 'robots.txt';
  const detail = `${where}: ${describeError(error)}`;
  if (error instanceof CodingError || error instanceof TooLargeError)
    return new FetchError('robots-unreachable', detail, { stage: 'request', isOnRobots: true });
  if (!(error instanceof FetchError)) return error;
  const { reason, traits } = error;
  if (traits.isSkip || traits.stage === 'dns' || traits.stage === 'connect')
    return redirectedTo ? new FetchError(reason, detail, traits) : error;
  const keepsOwnReason = reason === 'timeout' || reason === 'challenge';
  return new FetchError(keepsOwnReason ? reason : 'robots-unreachable', detail, {
    ...traits,
    stage: 'request',
    isOnRobots: true,
  });
}
