// The small languages in which a page names URLs outside of plain attributes.

/** Returns the URL in a `Refresh` header or `<meta http-equiv=refresh>` (HTML standard §4.2.5.3). */
export function refreshTarget(content: string): string | undefined {
  const rest = /^\s*[\d.]+(?=[\s;,])\s*(?:[;,]\s*)?(?:url\s*=\s*)?(.*)$/is.exec(content)?.[1];
  if (!rest) return undefined;
  const quote = rest[0]!;
  return quote === '"' || quote === "'" ? rest.slice(1).split(quote, 1)[0] : rest;
}

/** Tells whether a refresh comes so soon that it is meant as a redirect. */
export function isPromptRefresh(content: string): boolean {
  return !(parseFloat(content) > 10);
}

/** Returns the URLs in a `srcset`. They may hold commas, so only one at the end or after a descriptor separates. */
export function srcsetUrls(srcset: string): string[] {
  const urls: string[] = [];
  const candidate = /[^\s,]\S*/g;
  for (let match; (match = candidate.exec(srcset));) {
    let end = match[0].length;
    while (match[0][end - 1] === ',') end--;
    urls.push(match[0].slice(0, end));
    if (end < match[0].length) continue;
    candidate.lastIndex = srcset.indexOf(',', candidate.lastIndex) + 1 || srcset.length;
  }
  return urls;
}

/** Tells whether a `link` with these attributes names a translation of its page, or a feed. */
export function isLanguageOrFeed(rel: string, hreflang: string | undefined, type = ''): boolean {
  return /(?:^|\s)alternate(?:\s|$)/i.test(rel) && (Boolean(hreflang) || /\/(?:rss|atom|rdf)\+xml/i.test(type));
}

/** Reads a `Link` header (RFC 8288): the next page, translations and feeds, and the canonical URL. */
export function readLinkHeader(header: string): { pages: string[]; canonical: string | undefined } {
  const links = [...header.matchAll(/<([^<>]*)>([^<]*)/g)].map(([, href, parameters]) => {
    const parameter = (name: string): string | undefined =>
      new RegExp(`\\b${name}\\s{0,9}=\\s{0,9}(?:"([^"]{0,200})|([^\\s;,]+))`, 'i').exec(parameters!)?.slice(1).join('');
    return { href: href!, rel: parameter('rel') ?? '', parameter };
  });
  const pages = links.filter(
    ({ rel, parameter }) => /\bnext\b/i.test(rel) || isLanguageOrFeed(rel, parameter('hreflang'), parameter('type')),
  );
  return { pages: pages.map(({ href }) => href), canonical: links.find(({ rel }) => /\bcanonical\b/i.test(rel))?.href };
}

/** A URL in a stylesheet, and where it is written, without any quotes. */
export interface CssReference {
  href: string;
  start: number;
  end: number;
}

export function cssUrls(css: string): string[] {
  return css ? cssReferences(css).map(({ href }) => href) : [];
}

/** Finds the URLs in `url()`, `@import` and `image-set()`, but none from comments or other strings. */
export function cssReferences(css: string): CssReference[] {
  const urls: CssReference[] = [];
  const mark = /\/\*|["']|(?<![\w-])url\(\s*|@import\s*|image-set\(|[;}]/gi;
  let stringIsUrlAt = -1;
  let inImageSet = false;
  for (let match; (match = mark.exec(css));) {
    const [text] = match;
    const start = mark.lastIndex;
    if (text === '/*') {
      mark.lastIndex = css.indexOf('*/', start) + 1 || css.length;
    } else if (text === '"' || text === "'") {
      const end = unescapedIndex(css, start, `${text}\n`);
      const isChoice = inImageSet && css.slice(match.index - 5, match.index).toLowerCase() !== 'type(';
      if (match.index === stringIsUrlAt || isChoice)
        urls.push({ href: unescapeCss(css.slice(start, end)), start, end });
      mark.lastIndex = end + 1;
    } else if (text.length === 1 || /^i/i.test(text)) {
      inImageSet = text.length > 1;
    } else if (text[0] === '@' || css[start] === '"' || css[start] === "'") {
      stringIsUrlAt = start;
    } else {
      mark.lastIndex = unescapedIndex(css, start, ')');
      urls.push({ href: unescapeCss(css.slice(start, mark.lastIndex).trimEnd()), start, end: mark.lastIndex });
    }
  }
  return urls;
}

function unescapedIndex(css: string, start: number, ends: string): number {
  let at = start;
  while (at < css.length && !ends.includes(css[at]!)) at += css[at] === '\\' ? 2 : 1;
  return at;
}

function unescapeCss(text: string): string {
  return text.replace(/\\(?:([0-9a-f]{1,6})\s?|\n|(.))/gi, (_escape, hex?: string, character?: string) =>
    hex ? String.fromCodePoint(Math.min(parseInt(hex, 16), 0x10ffff)) : (character ?? ''),
  );
}
