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

  withoutCovered(links: readonly Link[]): Link[] {
    return links.filter((link) => !this.covers(link));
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
