import type { Settings } from '../../protocol/messages/settings.ts';
import type { Link } from '../../web/url/link.ts';
import { PlainLinkResolver, resolveLink } from '../../web/url/resolve.ts';
import { detached, parsePageUrl, routeOf, withoutFragment } from '../../web/url/url.ts';
import { limitError } from '../fetch-error.ts';

type LinkAttributes = Omit<Link, 'url'>;

const MAX_ANCHOR_LENGTH = 300;
/** A longer base is slow to resolve against, so it counts towards the limit even for links that come out short. */
const LONG_BASE = 2000;

/** All links have one shape, which keeps the code that reads them fast. */
function linkTo(url: string, { kind, depth, hops, nofollow, modifiedAt, hints, referer }: LinkAttributes): Link {
  return { url, kind, depth, hops, nofollow, modifiedAt, hints, referer };
}

/** Gathers a document's distinct links. */
export class LinkCollector {
  readonly all: Link[] = [];
  readonly anchors = new Map<string, string>();
  /** The URL for each way of writing it, or the empty text if it is none. */
  readonly #written = new Map<string, string>();
  readonly #limits: Settings['limits'];

  readonly #isRoute: (url: URL) => boolean;

  #base: string | undefined;
  #plainLinks: PlainLinkResolver | undefined;
  #length = 0;

  constructor(limits: Settings['limits'], isRoute: (url: URL) => boolean) {
    this.#isRoute = isRoute;
    this.#limits = limits;
  }

  /** Returns the URL that the reference leads to, if any. */
  add(reference: string, base: string, encoding: string, step: LinkAttributes, text?: string): string | undefined {
    const route = step.kind === 'asset' ? undefined : routeOf(reference);
    const written = withoutFragment(reference) + (route ?? '');
    const key =
      step.kind === 'page' && !step.nofollow && !step.hints ? written : `${step.kind} ${step.hints?.action}#${written}`;
    let known = this.#written.get(key);
    if (known === undefined) {
      const { linksPerPage, linksSize } = this.#limits;
      if (this.#written.size >= linksPerPage) throw limitError('too-many-links', 'links_per_page', linksPerPage);

      const url = this.#resolve(written, route, base, encoding);

      this.#length +=
        Math.max(url?.length ?? 0, base.length > LONG_BASE ? base.length : 0) + (step.referer?.length ?? 0);
      if (this.#length > linksSize) throw limitError('too-many-links', 'links_size', linksSize);
      this.#written.set(key, (known = url ?? ''));
      if (url) this.all.push(linkTo(url, step));
    }
    if (known && text && !this.anchors.has(known))
      this.anchors.set(known, text.slice(0, MAX_ANCHOR_LENGTH).toWellFormed());
    return known || undefined;
  }

  #resolve(written: string, route: string | undefined, base: string, encoding: string): string | undefined {
    if (base.length <= LONG_BASE) {
      if (base !== this.#base) {
        this.#base = base;
        this.#plainLinks = PlainLinkResolver.forFolderOf(base);
      }
      const plain = this.#plainLinks!.resolve(written);
      if (plain) return plain;
    }
    const target = resolveLink(written, base, encoding);
    // An over-long URL is cut but still reported, so that it gets a reason in the frontier.
    const href = (target && route ? parsePageUrl(target.href + route, this.#isRoute) : target)?.href.slice(0, 65_537);
    // Node 24 gives back the very string if it needs no change, and that is a slice of the whole page.
    return href === written ? detached(href) : href;
  }
}
