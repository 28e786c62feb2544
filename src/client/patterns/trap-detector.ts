// Stops the patterns of URLs that keep bringing nothing new. docs/traps.md has the rules.
import type { Task } from '../../protocol/messages/jobs.ts';
import type { HostState } from '../../protocol/messages/reports.ts';
import type { Link } from '../../web/url/link.ts';
import { queryPairs } from '../../web/url/url-parts.ts';
import { isCalendarUrl, patternsOf } from '../../web/url/url-pattern.ts';
import type { Novelty } from './novelty.ts';

/** The latest pages of one pattern. */
interface Run {
  /** Pages in a row with nothing new. */
  empty: number;
  /** Pages in a row with little or nothing new. */
  poor: number;
  hasYielded: boolean;
}

/** A pattern whose pages differ only in numbers or links gets this many times the limit. */
const POOR_FACTOR = 250;
/** A wide pattern holds several kinds of page, so it gets this many times the limit. */
const WIDE_FACTOR = 2;
/** Queries that bring nothing are sorts, filters and dates. With `--content-only` they get this much less patience. */
const CONTENT_ONLY_DIVISOR = 20;
/** In a wide pattern, a page that brings little makes up for only this many empty ones, as it may do so by chance. */
const LITTLE_WORTH = 3;
/** A pattern that has yielded within this many pages goes on, even inside a wider one that is stopped. */
const RECENT_PAGES = 10;
/** A plain pattern gets this many tries inside a wider one that is stopped, unless the host keeps making up patterns. */
const TRIAL_PAGES = 3;
const MAX_TRIAL_SEGMENTS = 6;
const MAX_PATTERNS = 500;
const MAX_REMEMBERED = 40;

/** Follows the patterns of one host. Only suspect URLs are ever stopped, so all that a real page lists is fetched. */
export class TrapDetector {
  readonly #limit: number;
  readonly #queryLimit: number;
  /** The least recently used first. */
  readonly #runs = new Map<string, Run>();
  #memory: HostState['patterns'];

  constructor(limit: number, contentOnly: boolean, memory: HostState['patterns']) {
    this.#limit = limit;
    this.#queryLimit = contentOnly ? Math.ceil(limit / CONTENT_ONLY_DIVISOR) : limit;
    this.#memory = memory;
    for (const [pattern, empty, poor] of memory ?? [])
      this.#runs.set(pattern, { empty, poor, hasYielded: poor > empty });
  }

  /** The longest runs, for the next lease. */
  get memory(): HostState['patterns'] {
    this.#memory ??= [...this.#runs]
      .filter(([, { poor }]) => poor > 0)
      .sort(([, a], [, b]) => b.empty - a.empty || b.poor - a.poor)
      .slice(0, MAX_REMEMBERED)
      .map(([pattern, { empty, poor }]) => [pattern, empty, poor]);
    return this.#memory.length > 0 ? this.#memory : undefined;
  }

  /** Returns the stopped pattern that a suspect URL belongs to, if any. The narrowest pattern with a clear record decides. */
  trapOf(url: URL): string | undefined {
    const hasTrialsLeft = (this.#runs.get('/**')?.empty ?? 0) < 2 * WIDE_FACTOR * this.#limit;
    for (const pattern of patternsOf(url)) {
      const { empty = 0, poor = 0, hasYielded = false } = this.#runs.get(pattern) ?? {};

      const limit = (pattern.includes('?') ? this.#queryLimit : this.#limit) * (isWide(pattern) ? WIDE_FACTOR : 1);
      if (empty >= limit || poor >= this.#limit * POOR_FACTOR) return pattern;
      const isOnTrial =
        hasTrialsLeft &&
        !isWide(pattern) &&
        !url.search &&
        empty < TRIAL_PAGES &&
        pattern.split('/').length <= MAX_TRIAL_SEGMENTS;
      if (isOnTrial || (hasYielded && empty < RECENT_PAGES)) return undefined;
    }
    return undefined;
  }

  notePage(url: URL, novelty: Novelty): void {
    for (const pattern of patternsOf(url)) {
      const { empty = 0, poor = 0, hasYielded = false } = this.#runs.get(pattern) ?? {};
      this.#runs.delete(pattern);
      this.#runs.set(pattern, {
        empty:
          novelty === 'none'
            ? empty + 1
            : novelty === 'little' && isWide(pattern)
              ? Math.max(0, empty - LITTLE_WORTH)
              : 0,
        poor: novelty === 'new' ? 0 : poor + 1,
        hasYielded: hasYielded || novelty !== 'none',
      });
    }
    this.#memory = undefined;
    // Forget the short runs first. A stopped pattern gets no more pages, and would otherwise be the first to go.
    for (const [pattern, { poor }] of this.#runs) {
      if (this.#runs.size <= MAX_PATTERNS) break;
      if (poor < RECENT_PAGES || this.#runs.size > 2 * MAX_PATTERNS) this.#runs.delete(pattern);
    }
  }
}

/** Marks the links of a page that may be part of a trap.  */
export function markSuspects(page: URL, task: Task, novelty: Novelty, links: readonly Link[]): Link[] {
  const isCalendar = isCalendarUrl(page);
  const [pattern] = patternsOf(page);
  const isSuspect = (target: URL): boolean => {
    if (isCalendar && isCalendarUrl(target)) return true;
    if (page.search && target.pathname === page.pathname && queryPairs(target).length > 1) return true;
    if (novelty === 'little') return patternsOf(target)[0] === pattern;
    // A tree of numbered folders has no text until its leaves, and is finite.
    const isSubfolder = target.href.startsWith(page.href) && /^\/?\d+\/?$/.test(target.href.slice(page.href.length));
    return (
      novelty === 'none' && !(isSubfolder && !task.isSuspect && page.pathname.split('/').length < MAX_TRIAL_SEGMENTS)
    );
  };
  if (!isCalendar && !page.search && novelty === 'new') return [...links];
  return links.map((link) =>
    link.kind === 'page' && link.url.startsWith(`${page.origin}/`) && isSuspect(new URL(link.url))
      ? { ...link, hints: { ...link.hints, isSuspect: true } }
      : link,
  );
}

function isWide(pattern: string): boolean {
  return pattern.endsWith('**');
}
