import type { Link } from './link.ts';

/**
 * A bounded cache of links that have been passed on, so that the menu on every page is passed on once. Two generations
 * stand in for a least-recently-used list, at the cost of one map lookup.
 */
export class RecentLinks {
  #young = new Map<string, number>();
  #old = new Map<string, number>();
  #bytes = 0;
  readonly #maxBytes: number;

  constructor(maxBytes = 2 * 2 ** 20) {
    this.#maxBytes = maxBytes;
  }

  /**
   * Drops the links that are covered. A lookup costs a tenth of what a hit saves, so a long list with fewer hits is
   * passed on whole.
   */
  withoutCovered(links: Link[]): Link[] {
    const sample = links.length < 1000 ? [] : links.filter((_link, i) => i % 37 === 0);
    const isWorthIt = 10 * sample.filter((link) => this.covers(link)).length >= sample.length;
    return isWorthIt ? links.filter((link) => !this.covers(link)) : links;
  }

  /** Tells whether a link adds nothing, as it was passed on before by a way at least as short. */
  covers(link: Link): boolean {
    if (link.hops > 0 || link.modifiedAt) return false;
    const key = keyOf(link);
    const depth = this.#young.get(key) ?? this.#old.get(key);
    return depth !== undefined && depth <= link.depth;
  }

  remember(link: Link): void {
    if (link.hops > 0) return;
    this.#young.set(keyOf(link), link.depth);
    if ((this.#bytes += link.url.length + 64) < this.#maxBytes / 2) return;
    this.#old = this.#young;
    this.#young = new Map();
    this.#bytes = 0;
  }
}

function keyOf({ url, kind, nofollow, hints }: Link): string {
  return kind === 'page' && !nofollow && !hints ? url : `${kind} ${nofollow} ${JSON.stringify(hints)} ${url}`;
}
