// Replaces the URLs in a page or a stylesheet, and leaves all else as it is written.
import { decodeHTMLAttribute } from 'entities/decode';
import { escapeAttribute } from 'entities/escape';
import { resolveBase } from '../url/resolve.ts';
import { LAZY_ATTRIBUTES, LAZY_SRCSET_ATTRIBUTES, looksLikeUrl, SRCSET_ATTRIBUTES } from './asset-attributes.ts';
import { cssReferences, refreshTarget, srcsetUrls } from './references.ts';
import { tagCode, TagScanner } from './tag-scanner.ts';

/** Returns what to write for a link that is relative to `base`. */
export type Relink = (href: string, base: string) => string;

interface Edit {
  start: number;
  end: number;
  text: string;
}

const URL_ATTRIBUTES = ['href', 'xlink:href', 'src', 'poster', 'background', 'action', 'formaction'];
/** Browsers refuse a local file that has these, and a rewritten stylesheet has another hash. */
const DROPPED_ATTRIBUTES = ['integrity', 'crossorigin'];
const TEXT_ELEMENTS = new Map(
  ['script', 'style', 'title', 'textarea', 'xmp', 'noembed'].map((name) => [tagCode(name), name]),
);
const [BASE, META, OBJECT, STYLE] = ['base', 'meta', 'object', 'style'].map(tagCode);

export function rewriteCss(css: string, base: string, relink: Relink): string {
  const escape = (url: string): string =>
    url.replace(/["'()\\\s]/g, (character) => `\\${character.charCodeAt(0).toString(16)} `);
  const edits = cssReferences(css).flatMap(({ href, start, end }) => {
    const url = relink(href, base);
    return url === href ? [] : { start, end, text: escape(url) };
  });
  return applyEdits(css, edits);
}

export function rewriteHtml(html: string, url: string, relink: Relink): string {
  const edits: Edit[] = [];
  let base = url;
  for (const tags = new TagScanner(html); tags.next();) {
    if (tags.isEndTag) continue;
    const { code } = tags;
    const equivalent = code === META ? tags.attribute('http-equiv')?.toLowerCase() : undefined;
    for (const { name, value: written, start, end } of tags.attributes()) {
      const value = decodeHTMLAttribute(written);
      const isBase = code === BASE && name === 'href';
      if (isBase && base === url) base = resolveBase(url, value);
      // The policy names the site's hosts, and would forbid the local files.
      const isDropped =
        isBase ||
        DROPPED_ATTRIBUTES.includes(name) ||
        (name === 'http-equiv' && equivalent === 'content-security-policy');
      const rewritten = isDropped ? undefined : rewriteAttribute({ name, value, code, equivalent }, base, relink);
      if (rewritten !== value)
        edits.push({ start, end, text: rewritten === undefined ? '' : `${name}="${escapeAttribute(rewritten)}"` });
    }
    if (!TEXT_ELEMENTS.has(code) || tags.selfClosing) continue;
    const start = tags.end;
    const content = tags.takeText(TEXT_ELEMENTS.get(code)!);
    if (code === STYLE) edits.push({ start, end: tags.end, text: rewriteCss(content, base, relink) });
  }
  return applyEdits(html, edits);
}

function rewriteAttribute(
  { name, value, code, equivalent }: { name: string; value: string; code: number; equivalent: string | undefined },
  base: string,
  relink: Relink,
): string {
  const isLazy = LAZY_ATTRIBUTES.includes(name);
  if (URL_ATTRIBUTES.includes(name) || (name === 'data' && code === OBJECT) || (isLazy && looksLikeUrl(value)))
    return relink(value, base);
  if (name === 'style' || isLazy) return rewriteCss(value, base, relink);
  const isSrcset = SRCSET_ATTRIBUTES.includes(name) || LAZY_SRCSET_ATTRIBUTES.includes(name);
  const refresh = name === 'content' && equivalent === 'refresh' ? refreshTarget(value) : undefined;
  let at = 0;
  const edits = (isSrcset ? srcsetUrls(value) : refresh ? [refresh] : []).map((href) => {
    const start = isSrcset ? value.indexOf(href, at) : value.lastIndexOf(href);
    at = start + href.length;
    return { start, end: at, text: relink(href, base) };
  });
  return applyEdits(value, edits);
}

/** The edits are in order, and do not overlap. */
function applyEdits(source: string, edits: readonly Edit[]): string {
  const pieces = edits.flatMap(({ start, text }, i) => [source.slice(edits[i - 1]?.end ?? 0, start), text]);
  return pieces.join('') + source.slice(edits.at(-1)?.end ?? 0);
}
