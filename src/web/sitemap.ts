import { Parser } from 'htmlparser2';

export interface SitemapEntry {
  href: string;
  /** The entry names another sitemap. */
  isSitemap: boolean;
  modifiedAt?: number;
  /** The `xml:base` of the elements around it, outermost first. */
  bases?: string[];
}

/** Takes a sitemap piece by piece. */
export interface SitemapReader {
  write(text: string): void;
  end(): void;
}

export class NestingError extends Error {}

const ROOT = /<(?:[\w-]{1,40}:)?(?:urlset|sitemapindex|rss|feed|rdf)[\s>]|<(?:url|sitemap)>\s*<loc>/i;
const OTHER_FILE = /^%(?:PDF|!PS)|[\0-\x08]|<(?:svg|x:xmpmeta)[\s>]/;
const TEXT_HEAD_LENGTH = 64 * 1024;
const ENTRIES = ['urlset', 'sitemapindex', 'feed', 'url', 'sitemap', 'item', 'entry'];
const URL_PLACES = ['item/link', 'urlset/url', 'urlset/sitemap', 'sitemapindex/sitemap'];
/** The `loc` of these is no page. */
const MEDIA = ['image', 'video'];
const SITEMAP_NAME = /sitemap[^/]{0,100}\.xml(?:\.gz)?$/i;
const DATE_PLACES = ['url/lastmod', 'sitemap/lastmod', 'entry/updated'];
const MAX_ENTRY_LENGTH = 64 * 1024;

/**
 * Detects the format from the start of the text, since servers label sitemaps as anything. One that robots.txt or an
 * index has named as such (`isNamed`) may even be wrapped in a page.
 */
export function sniffSitemapFormat(start: string, isNamed = false): 'xml' | 'text' | undefined {
  const head = start.replace(/<!--.*?(?:-->|$)/gs, '');
  const root = ROOT.exec(head);
  // PDFs and images hold their metadata as RDF, and may hold URLs on lines of their own.
  if (!isNamed && OTHER_FILE.test(head.slice(0, root?.index ?? 1024))) return undefined;
  const isInPage = root && /<(?:html|body|!doctype html)[\s>]/i.test(head.slice(0, root.index));
  if (root && (!isInPage || (isNamed && /<loc>/i.test(head)))) return 'xml';
  const line = isNamed ? /^[ \t]*https?:\/\//im : /^https?:\/\/\S+[ \t]*$/im;
  return line.test(head.slice(0, TEXT_HEAD_LENGTH)) && !head.trimStart().startsWith('<') ? 'text' : undefined;
}

/** Mends an entry whose meaning is clear: it is escaped twice, or lacks its scheme. `host` is that of the sitemap. */
export function mendEntry(href: string, host: string): string {
  const bare = href.replaceAll('&amp;', '&');
  return `${bare}/`.startsWith(`${host}/`) || /^www\.[\w-]+(?:\.[\w-]+)+(?:\/|$)/i.test(bare) ? `//${bare}` : bare;
}

/** Returns a reader for a sitemap with one URL on each line. */
export function textSitemapReader(found: (entry: SitemapEntry) => void): SitemapReader {
  let rest = '';
  const write = (text: string): void => {
    const lines = (rest + text).split(/[\r\n]/);
    rest = lines.pop()!.slice(0, MAX_ENTRY_LENGTH);
    for (const line of lines) {
      // A date or a comment may follow.
      const href = line.trim().split(/\t|[ ,;] ?(?=\d{4}-\d\d-\d\d)| #/, 1)[0]!;
      if (/^https?:\/\//i.test(href)) found({ href, isSitemap: SITEMAP_NAME.test(href) });
    }
  };
  return { write, end: () => write('\n') };
}

/** Returns a reader for sitemaps, sitemap indexes, RSS and Atom. */
export function xmlSitemapReader(found: (entry: SitemapEntry) => void, maxNesting: number): SitemapReader {
  const path: string[] = [];
  const bases: { depth: number; href: string }[] = [];
  const add = (href: string, isSitemap: boolean): number =>
    entries.push({ href, isSitemap, bases: bases.slice(-8).map((base) => base.href) });
  let guid: string | undefined;
  let text: string | undefined;
  // The date may come before or after the URL, so an entry waits for the end of its element.
  let entries: SitemapEntry[] = [];
  let modifiedAt: number | undefined;
  let hasEnded = false;
  /** Takes the text of the innermost element. */
  const takeText = (): void => {
    const [parent, name] = [path.at(-2), path.at(-1)];
    const value = text?.trim();
    text = undefined;
    if (!value) return;
    if (DATE_PLACES.includes(`${parent}/${name}`)) modifiedAt = Math.max(0, Date.parse(value)) || undefined;
    else if (name === 'guid') guid = /^https?:/i.test(value) ? value : undefined;
    else if (name === 'loc' || name === 'link' || /^https?:/i.test(value))
      add(value, parent === 'sitemap' || path.includes('sitemapindex') || SITEMAP_NAME.test(value));
  };
  const parser = new Parser(
    {
      onopentag(qualified, attributes) {
        const name = qualified.slice(qualified.indexOf(':') + 1).toLowerCase();
        // An element that is left open ends where the next begins.
        takeText();
        const place = `${path.at(-1)}/${name}`;
        const isLocation = name === 'loc' && !MEDIA.includes(path.at(-1) ?? '');
        if (path.push(name) > maxNesting) throw new NestingError(`elements nest more than ${maxNesting} deep`);
        if (attributes['xml:base']) bases.push({ depth: path.length, href: attributes['xml:base'] });
        const isPermalink = place === 'item/guid' && attributes.isPermaLink !== 'false';
        text = isPermalink || isLocation || URL_PLACES.includes(place) || DATE_PLACES.includes(place) ? '' : undefined;
        if (place === 'feed/link' && attributes.href && attributes.rel === 'next') add(attributes.href, false);
        if (
          (place === 'entry/link' || place === 'url/link') &&
          attributes.href &&
          (attributes.rel ?? 'alternate') === 'alternate'
        ) {
          add(attributes.href, false);
        }
      },
      ontext(piece) {
        if (text !== undefined && text.length < MAX_ENTRY_LENGTH) text += piece;
      },
      onclosetag() {
        // At the end, an element is still open only if the file is cut off, perhaps in the middle of a URL.
        if (!hasEnded) takeText();
        const name = path.pop()!;
        if (name === 'item' && guid && entries.length === 0) add(guid, false);
        if (bases.at(-1)?.depth === path.length + 1) bases.pop();
        if (!ENTRIES.includes(name) && entries.length < 100) return;
        for (const entry of entries) found({ ...entry, modifiedAt });
        entries = [];
        modifiedAt = undefined;
        guid = undefined;
      },
    },
    { xmlMode: true, lowerCaseTags: true },
  );
  return {
    write: (piece) => parser.write(piece),
    end() {
      hasEnded = true;
      parser.end();
    },
  };
}
