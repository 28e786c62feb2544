import { chunksOf } from '../../archive/payload.ts';
import { causeOf } from '../../config/errors.ts';
import { CodingError, codingsOf, decodeChunks, peek, TooLargeError } from '../../web/content-coding.ts';
import { headerValues } from '../../web/headers.ts';
import type { Link } from '../../web/link.ts';
import { ALLOW_ALL, parseRobots, type Robots, ROBOTS_MAX_BYTES } from '../../web/robots.ts';
import { parseHttpUrl } from '../../web/url.ts';
import { Fault } from '../fault.ts';
import type { Response } from '../net/exchange.ts';
import { discard } from '../spool.ts';
import type { FetchContext, KnownRobots } from './context.ts';
import { MAX_WAIT_MS } from './pace.ts';
import { locationOf } from './redirect.ts';
import type { Requester } from './requester.ts';

/** RFC 9309 §2.4. */
const EXPIRY_MS = 24 * 3600 * 1000;
/** §2.3.1.2 asks for at least five. */
const MAX_REDIRECTS = 10;

/** The robots.txt files of one lease's origins. */
export class RobotsKeeper {
  readonly #context: FetchContext;
  readonly #requester: Requester;
  readonly #onSitemaps: (links: Link[]) => void;
  /** Held here too, so that a busy cache cannot make a lease fetch the file again and again. */
  readonly #known = new Map<string, Promise<KnownRobots>>();

  constructor(context: FetchContext, requester: Requester, onSitemaps: (links: Link[]) => void) {
    this.#context = context;
    this.#requester = requester;
    this.#onSitemaps = onSitemaps;
  }

  /** Throws a `Fault` where the file is unreachable, which closes the whole origin (§2.3.1.4). */
  async rulesFor(origin: string): Promise<Robots> {
    if (!this.#context.settings.robots) return ALLOW_ALL;
    let loading = this.#known.get(origin);
    if (!loading) this.#known.set(origin, (loading = this.#load(origin)));
    let known: KnownRobots | undefined;
    try {
      known = await loading;
    } finally {
      if ((!known || known.expiresAt < Date.now()) && this.#known.get(origin) === loading) this.forget(origin);
    }
    return known.expiresAt < Date.now() ? this.rulesFor(origin) : known.robots;
  }

  forget(origin: string): void {
    this.#known.delete(origin);
    this.#context.robots.delete(origin);
  }

  async #load(origin: string): Promise<KnownRobots> {
    let known = this.#context.robots.get(origin);
    if (!known) {
      const robots = await this.#requester.reach(origin, () => this.#fetch(origin).catch(closeOrigin));
      const sitemaps = this.#context.settings.sitemaps
        ? robots.sitemaps.flatMap((href) => parseHttpUrl(href, origin) ?? [])
        : [];
      this.#onSitemaps(sitemaps.map(({ href }) => ({ url: href, kind: 'sitemap', depth: 1, hops: 0 })));
      known = { robots: { ...robots, sitemaps: [] }, expiresAt: Date.now() + EXPIRY_MS };
      this.#context.robots.set(origin, known);
    }
    // One pace serves all the origins of a host, and the slowest sets it.
    const { pace } = this.#requester;
    const asked = Math.min(known.robots.crawlDelaySeconds * 1000, MAX_WAIT_MS);
    pace.crawlDelayMs = Math.max(asked, this.#known.size > 1 ? pace.crawlDelayMs : 0);
    if (asked > 0) pace.onSlowed();
    this.#requester.changed.fire();
    return known;
  }

  async #fetch(origin: string): Promise<Robots> {
    let url: URL | undefined = new URL('/robots.txt', origin);
    for (let hops = 0; url && hops <= MAX_REDIRECTS; hops++) {
      const response: Response = await this.#requester
        .request(url, () => ROBOTS_MAX_BYTES)
        .catch((error: unknown) => {
          throw hops > 0 && error instanceof Fault
            ? new Fault(error.reason, `robots.txt redirects to ${url}: ${error.message}`, error.traits)
            : error;
        });
      const { status } = response;
      try {
        if (status < 300) return parseRobots(await decodedStart(response), this.#context.settings.robotsToken);
      } finally {
        discard(response.body);
      }
      if (status >= 500 || status === 429)
        throw new Fault('robots-unreachable', `robots.txt answered ${status}`, { isPassing: true });
      url = locationOf(response);
    }
    // §2.3.1.2 and §2.3.1.3: too many redirects, or a 4xx, mean that there is no file.
    return ALLOW_ALL;
  }
}

/** Any fault on robots.txt is the origin's, and not one URL's. */
function closeOrigin(error: unknown): never {
  const isUnreadable = error instanceof CodingError || error instanceof TooLargeError;
  if (!isUnreadable && (!(error instanceof Fault) || error.traits.isOnConnect || error.traits.isSkip)) throw error;
  const detail = causeOf(error).startsWith('robots.txt') ? causeOf(error) : `robots.txt: ${causeOf(error)}`;
  const isTimeout = error instanceof Fault && error.reason === 'timeout';
  const isPassing = error instanceof Fault && error.traits.isPassing;
  throw new Fault(isTimeout ? 'timeout' : 'robots-unreachable', detail, { isOnConnect: true, isPassing });
}

async function decodedStart({ headers, body }: Response): Promise<Buffer> {
  const codings = codingsOf(headerValues(headers, 'content-encoding').join());
  const [start, all] = await peek(decodeChunks(chunksOf(body), codings, 8 * ROBOTS_MAX_BYTES), ROBOTS_MAX_BYTES + 1);
  // Starting the stream and leaving it is what closes the decoders.
  for await (const _ of all) break;
  return start;
}
