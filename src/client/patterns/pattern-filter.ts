// Skips the URLs that the pages before them have shown to be worthless: traps, and other views of a page. It runs in
// the client, as a page's outcome reaches the coordinator only once its archive is stored.
import { LRUCache } from 'lru-cache';
import type { Lease, Task } from '../../protocol/messages/jobs.ts';
import type { HostState } from '../../protocol/messages/reports.ts';
import type { Settings } from '../../protocol/messages/settings.ts';
import type { Link } from '../../web/url/link.ts';
import { namesOtherPage } from '../../web/url/variants.ts';
import { FetchError } from '../fetch-error.ts';
import type { PageOutput } from '../process/process-page.ts';
import { judgeNovelty, repeatsText } from './novelty.ts';
import { RecentHashes } from './recent-hashes.ts';
import { markSuspects, TrapDetector } from './trap-detector.ts';
import { ViewLearner } from './view-learner.ts';

/** What a session remembers of a host's pages. Losing it only delays a skip. */
interface HostHistory {
  seen: RecentHashes;
  views: ViewLearner | undefined;
}

export type HostHistories = LRUCache<string, HostHistory>;

const HASHES_PER_GENERATION = 10_000;
const MAX_HASHES = 400_000;
/** While a host's pages keep being new, only this share of their bytes is compared, unless their URLs invite doubt. */
const SAMPLE_SHARE = 0.01;
/** Small pages cost little, so many of them are compared. */
const FREE_BYTES = 100;
const MAY_BE_TRAP = /\?|\d{4}[-/_.]|[ck]alend|\/cal\b|agenda/i;

export function newHostHistories(): HostHistories {
  return new LRUCache({
    maxSize: MAX_HASHES,
    sizeCalculation: ({ seen, views }) => 50 + seen.size + (views?.size ?? 0),
  });
}

/** The filter of one lease. */
export class PatternFilter {
  readonly #host: string;
  readonly #settings: Settings;
  readonly #histories: HostHistories;
  readonly #traps: TrapDetector | undefined;
  /** The bytes that may be compared now. */
  #sampleBytes = 0;
  #wasLastNew = true;

  constructor({ host, memory }: Lease, settings: Settings, histories: HostHistories) {
    this.#host = host;
    this.#settings = settings;
    this.#histories = histories;
    this.#traps = settings.trapLimit
      ? new TrapDetector(settings.trapLimit, settings.contentOnly, memory?.patterns)
      : undefined;
  }

  get memory(): HostState['patterns'] {
    return this.#traps?.memory;
  }

  /** Returns the error with which a URL is skipped unrequested, if it is. A stored page is always revisited. */
  skipError({ url, kind, known, isSuspect }: Task): FetchError | undefined {
    if (kind !== 'page' || known) return undefined;
    const trap = isSuspect && this.#traps?.trapOf(new URL(url));
    if (trap) return new FetchError('trap', this.#host + trap, { isSkip: true });
    const marker = this.#settings.contentOnly && this.#histories.get(this.#host)?.views?.markerOf(new URL(url));
    return marker ? new FetchError('other-view', `URLs with ${marker} were other views`, { isSkip: true }) : undefined;
  }

  /** Tells whether to compare a page with the earlier ones, which costs a pass over its `bytes` of decoded text. */
  wantsDigest({ url, kind, known, isSuspect, isOutside }: Task, bytes: number): boolean {
    if ((kind !== 'page' && kind !== 'seed') || known || (isOutside && kind === 'page')) return false;
    if (this.#settings.contentOnly) return true;
    if (!this.#traps) return false;
    if (isSuspect || !this.#wasLastNew || MAY_BE_TRAP.test(url.slice(url.indexOf('/', 8)))) return true;
    const isSample = this.#sampleBytes >= 0;
    this.#sampleBytes = isSample ? -bytes : this.#sampleBytes + FREE_BYTES + bytes * SAMPLE_SHARE;
    return isSample;
  }

  /** Learns from a page, and returns its links with the suspect ones marked. */
  notePage(task: Task, { links, digest, facts, records }: PageOutput): Link[] {
    if (!digest) return links;
    const url = new URL(task.url);
    const history = this.#histories.get(this.#host) ?? {
      seen: new RecentHashes(HASHES_PER_GENERATION),
      views: this.#settings.contentOnly ? new ViewLearner() : undefined,
    };
    const isRepeat = repeatsText(digest, history.seen);
    const judged = judgeNovelty(url, digest, history.seen);
    // Inside a trap, a page that brings little does so by chance, and must not set it going again.
    const novelty = judged === 'little' && this.#traps?.trapOf(url) ? 'none' : judged;
    const hasCanonical = facts?.canonical !== undefined && namesOtherPage(url, facts.canonical);
    const noindex = Boolean(records.at(-1)?.capture.noindex);
    history.views?.notePage(url, { noindex, repeatsAnother: hasCanonical || isRepeat });
    // A new object, as setting the same one again would not update its size.
    this.#histories.set(this.#host, { ...history });

    this.#wasLastNew = novelty === 'new';
    this.#traps?.notePage(url, novelty);
    return this.#traps ? markSuspects(url, task, novelty, links) : links;
  }
}
