// Learns, for `--content-only`, how one site marks the other views of its pages.
import { LRUCache } from 'lru-cache';
import { hashText } from '../../web/text/word-hashes.ts';
import { identityOf, type Variant, variantsOf } from '../../web/url/variants.ts';
import { RecentHashes } from './recent-hashes.ts';

/** What a fetched page says of itself. */
export interface ViewEvidence {
  noindex: boolean;
  /** It names another page as its canonical one, or holds no text that the site has not shown before. */
  repeatsAnother: boolean;
}

/** A marker is learned once it has given a view of this many different pages, and few pages of their own. */
const SAMPLES = 3;
const MAX_CONTENT_SHARE = 0.25;

/** A URL is skipped only if the page that it would be a view of has been fetched, so no content is left out. */
export class ViewLearner {
  readonly #pages = new RecentHashes(20_000);
  readonly #markers = new LRUCache<string, { bases: Set<string>; views: number; others: number }>({
    maxSize: 500,
    sizeCalculation: () => 1,
  });

  get size(): number {
    return this.#pages.size + 50 * this.#markers.size;
  }

  /** Returns the learned marker that makes a URL another view of a fetched page, if it has one. */
  markerOf(url: URL): string | undefined {
    return this.#variantsOfFetched(url).find(({ marker }) => {
      const seen = this.#markers.get(marker);
      return seen && seen.bases.size >= SAMPLES && seen.others <= MAX_CONTENT_SHARE * (seen.views + seen.others);
    })?.marker;
  }

  notePage(url: URL, { noindex, repeatsAnother }: ViewEvidence): void {
    const variants = this.#variantsOfFetched(url);
    for (const { marker, base } of variants) {
      const seen = this.#markers.get(marker) ?? { bases: new Set(), views: 0, others: 0 };
      // On a members' site every page may be noindex, and then that says nothing.
      const isView = repeatsAnother || (noindex && this.#pages.has(hashText(`indexed ${base}`)));
      seen[isView ? 'views' : 'others']++;
      if (isView && seen.bases.size < SAMPLES) seen.bases.add(base);
      this.#markers.set(marker, seen);
    }
    if (repeatsAnother && variants.length > 0) return;
    const identity = identityOf(url);
    const names = [identity, ...(noindex ? [] : [`indexed ${identity}`]), ...(underPrefix(url)?.bases.slice(1) ?? [])];
    this.#pages.add(names.map(hashText));
  }

  #variantsOfFetched(url: URL): Variant[] {
    const { marker = '', bases = [] } = underPrefix(url) ?? {};
    const prefixed = bases.map((base) => ({ marker, base }));
    return [...variantsOf(url), ...prefixed].filter(({ base }) => this.#pages.has(hashText(base)));
  }
}

/** `/print/7` may be a view of `/7`, or of `/story/7`. */
function underPrefix(url: URL): { marker: string; bases: string[] } | undefined {
  const [, marker, rest] = /^(\/[^/\d]+)(\/[^/].*)$/.exec(url.pathname) ?? [];
  // Pages that are not yet translated repeat the original, and the others do not.
  if (!marker || /^\/[a-z]{2}(?:[-_][a-z]{2,4})?$/i.test(marker)) return undefined;
  const identity = identityOf(new URL(rest + url.search, url));
  return { marker: `${marker}/`, bases: [identity, `under a prefix ${identity}`] };
}
