import { Parser } from 'htmlparser2';
import { sniffSitemapFormat, xmlSitemapReader } from '../../web/sitemap.ts';
import type { SeedEntry } from './seed-list.ts';
const MAX_NESTING = 1000;

/** Returns the URLs of a sitemap or a feed, or else the links of a page, of bookmarks or of an OPML file. */
export function markupEntries(text: string, warn: (doubt: string) => void): SeedEntry[] {
  const hrefs: string[] = [];
  if (sniffSitemapFormat(text.slice(0, 256 * 1024)) === 'xml') {
    const reader = xmlSitemapReader(({ href }) => hrefs.push(href), MAX_NESTING);
    reader.write(text);
    reader.end();
    if (!/<\/[\w:]*(?:urlset|sitemapindex|rss|feed|rdf)\s*>/i.test(text.slice(-10_000))) warn('it seems to be cut off');
  } else {
    const onopentag = (name: string, { href, htmlurl, xmlurl }: Record<string, string>): void => {
      const url = name === 'a' ? href : name === 'outline' ? (htmlurl ?? xmlurl) : undefined;
      if (url) hrefs.push(url);
    };
    new Parser({ onopentag }).end(text);
  }
  // A relative link such as "about.html" must not pass for a host.
  return hrefs.map((href, i) => ({
    place: `link ${i + 1}`,
    text: /^(?:https?:|www\.)/i.test(href) ? href.replaceAll(' ', '%20') : `./${href}`,
  }));
}
