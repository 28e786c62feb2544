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

const ROOT = /<(?:[\w-]{1,40}:)?(?:urlset|sitemapindex|rss|feed|rdf)[\s>]/i;
const ENTRIES = ['url', 'sitemap', 'item', 'entry'];
const URL_PLACES = ['url/loc', 'sitemap/loc', 'item/link'];
const DATE_PLACES = ['url/lastmod', 'sitemap/lastmod', 'entry/updated'];
const MAX_ENTRY_LENGTH = 64 * 1024;

/** Detects the format from the start of the text, since servers label sitemaps as anything. */
export function sniffSitemapFormat(head: string): 'xml' | 'text' | undefined {
  const root = ROOT.exec(head);
  if (root && !/<(?:html|body|!doctype html)[\s>]/i.test(head.slice(0, root.index))) return 'xml';
  return /^https?:\/\/\S+[ \t]*$/im.test(head) && !head.trimStart().startsWith('<') ? 'text' : undefined;
}

/** Returns a reader for a sitemap with one URL on each line. */
export function textSitemapReader(found: (entry: SitemapEntry) => void): SitemapReader {
  let rest = '';
  const write = (text: string): void => {
    const lines = (rest + text).split(/[\r\n]/);
    rest = lines.pop()!.slice(0, MAX_ENTRY_LENGTH);
    for (const line of lines) if (/^\s*https?:\/\//i.test(line)) found({ href: line.trim(), isSitemap: false });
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
  const parser = new Parser(
    {
      onopentag(qualified, attributes) {
        const name = qualified.slice(qualified.indexOf(':') + 1).toLowerCase();
        const place = `${path.at(-1)}/${name}`;
        if (path.push(name) > maxNesting) throw new NestingError(`elements nest more than ${maxNesting} deep`);
        if (attributes['xml:base']) bases.push({ depth: path.length, href: attributes['xml:base'] });
        const isPermalink = place === 'item/guid' && attributes.isPermaLink !== 'false';
        text = isPermalink || URL_PLACES.includes(place) || DATE_PLACES.includes(place) ? '' : undefined;
        if (place === 'entry/link' && attributes.href && (attributes.rel ?? 'alternate') === 'alternate') {
          add(attributes.href, false);
        }
      },
      ontext(piece) {
        if (text !== undefined && text.length < MAX_ENTRY_LENGTH) text += piece;
      },
      onclosetag(_name, isImplied) {
        const place = path.slice(-2).join('/');
        const name = path.pop()!;
        // An implied close means that the file is cut off, perhaps in the middle of a URL.
        const value = isImplied ? '' : text?.trim();
        text = undefined;
        if (value && DATE_PLACES.includes(place)) modifiedAt = Math.max(0, Date.parse(value)) || undefined;
        else if (value && name === 'guid') guid = /^https?:/i.test(value) ? value : undefined;
        else if (value) add(value, path.at(-1) === 'sitemap');
        if (name === 'item' && guid && entries.length === 0) add(guid, false);
        if (bases.at(-1)?.depth === path.length + 1) bases.pop();
        if (!ENTRIES.includes(name) && entries.length < 100) return;
        for (const entry of entries) found({ ...entry, modifiedAt });
        entries = [];
        modifiedAt = undefined;
        guid = undefined;
      },
    },
    { xmlMode: true },
  );
  return { write: (piece) => parser.write(piece), end: () => parser.end() };
}
