import type { Page } from '../../plugins/api.ts';
import { namesFor, scanAnchors } from '../../web/html/anchors.ts';
import { hashText } from '../../web/text/word-hashes.ts';
import { resolveBase } from '../../web/url/resolve.ts';
import { withoutFragment } from '../../web/url/url.ts';

/** Gathers the anchors of the pages that a check reads, and the links to them. */
export class FragmentIndex {
  /** The pages that hold each link with a fragment. Links that their own page satisfies are left out. */
  readonly links = new Map<string, string[]>();
  /** The pages that hold each link that is no URL. */
  readonly malformed = new Map<string, string[]>();
  readonly #pages = new Map<string, { names: Uint32Array; hasScripts: boolean }>();

  /** The links of a page outside the site are not checked. */
  add(page: Page, isOwn: boolean): void {
    const { names, hrefs, malformed, base, hasScripts } = scanAnchors(page.text());
    this.#pages.set(page.url, { names: Uint32Array.from(names, hashText), hasScripts });
    if (!isOwn) return;
    const note = (sources: Map<string, string[]>, link: string): void => {
      const known = sources.get(link) ?? sources.set(link, []).get(link)!;
      if (known.at(-1) !== page.url) known.push(page.url);
    };
    // A copy, as a slice of the page's text would keep all of it in memory.
    for (const href of malformed) note(this.malformed, Buffer.from(href.slice(0, 2000)).toString());
    const baseUrl = resolveBase(page.url, base);
    for (const href of hrefs) {
      const url = URL.parse(href, baseUrl);
      const wanted = url && /^https?:$/.test(url.protocol) ? namesFor(url.hash.slice(1)) : [];
      const isSatisfied = url && withoutFragment(url.href) === page.url && wanted.some((name) => names.has(name));
      if (wanted.length > 0 && !isSatisfied) note(this.links, url!.href);
    }
  }

  /** Tells whether a page has the anchor. Returns undefined if it was not read as HTML. */
  lookUp(pageUrl: string, fragment: string): { isFound: boolean; hasScripts: boolean } | undefined {
    const page = this.#pages.get(pageUrl);
    return (
      page && {
        isFound: namesFor(fragment).some((name) => page.names.includes(hashText(name))),
        hasScripts: page.hasScripts,
      }
    );
  }
}
