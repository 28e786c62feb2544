import { decodeHTML, decodeHTMLAttribute } from 'entities/decode';
import { importMapUrls, scriptUrls } from '../assets/scripts.ts';
import { isAddressed } from '../robots/robots-tag.ts';
import type { ActionHint } from '../url/link.ts';
import { readLabelHint, sendsOtherMethod } from './action-hints.ts';
import {
  ASSET_ATTRIBUTES,
  LAZY_ATTRIBUTES,
  LAZY_SRCSET_ATTRIBUTES,
  looksLikeUrl,
  SRCSET_ATTRIBUTES,
} from './asset-attributes.ts';
import { decode } from './charset.ts';
import { isHtmlFile, PlainLinkReader } from './plain-links.ts';
import { cssUrls, isLanguageOrFeed, isPromptRefresh, refreshTarget, srcsetUrls } from './references.ts';
import { allButTags, plainAttributes, SPACE, tagCode, TagScanner } from './tag-scanner.ts';

/** A URL as a document spells it. */
export interface Reference {
  href: string;
  kind: 'page' | 'asset';
  nofollow: boolean;
  /** The anchor text, where text was asked for. */
  text?: string;
  /** The anchor text with the words around it, where that was asked for. */
  context?: string;
  action?: ActionHint;
  /** The page sends the browser on to it within a few seconds. */
  isRedirect?: boolean;
}

export interface HtmlFindings {
  references: Reference[];
  base?: string;
  title?: string;
  /** What is outside tags, scripts and styles, up to `MAX_TEXT_BYTES`, where text was asked for. */
  text?: string;
  /** The contents of the robots meta tags that speak to us. */
  robots: string[];
  canonical?: string;
  hasPasswordField?: boolean;
  /** It has a `script` or an `iframe`. */
  mayRunScripts?: boolean;
}

export interface HtmlOptions {
  assets: boolean;
  robotsTokens: readonly string[];
  text?: boolean;
  /** It needs `text`. */
  context?: boolean;
  /** Save the time of reading the labels of links to `.html` files. They count only where a crawl holds a login. */
  trustsFiles?: boolean;
  /** Scanning ends once there are more distinct links than this. */
  maxLinks?: number;
  /** It is the `srcdoc` of a frame. */
  isInline?: boolean;
  /** XHTML, in which `<script/>` is complete. */
  xml?: boolean;
}

// `noframes` and `noscript` are left out: like a browser with those features off, we read the markup in them.
const TEXT_ELEMENTS = ['script', 'style', 'title', 'textarea', 'xmp', 'iframe', 'noembed', 'plaintext'];
const ASSET_RELS = /(?:^|\s)(?:stylesheet|icon|apple-touch-icon|mask-icon|manifest|preload|modulepreload)(?:\s|$)/i;
const LINK_ELEMENTS = ['a', 'area', 'frame', 'link', 'meta', 'base', 'svg', 'math', 'input', 'noscript'];
const NAMES = new Map([...LINK_ELEMENTS, ...TEXT_ELEMENTS].map((name) => [tagCode(name), name]));
const INLINE = new Set('a b i u s em strong span code small sub sup mark font tt'.split(' ').map(tagCode));
const WITHOUT_LINKS = allButTags(
  [...LINK_ELEMENTS, ...TEXT_ELEMENTS],
  ['svg', 'math', 'noscript'],
  [
    `a${plainAttributes(['href='])}`,
    `link${plainAttributes(['rel='])}`,
    `link${SPACE}rel="(?:stylesheet|icon|shortcut icon|preload|preconnect|dns-prefetch)"${plainAttributes()}`,
    `meta${plainAttributes(['name=', 'http-equiv='])}`,
    `input${SPACE}type="(?:hidden|text|submit|checkbox|radio)"${plainAttributes()}`,
  ],
);

const MANY_LINKS = 50_000;
const IMG = tagCode('img');
const MAX_ANCHOR_PIECES = 100;
const CONTEXT_BYTES = 120;
/** A SimHash of more would take many times the memory of the page. */
const MAX_TEXT_BYTES = 2 * 2 ** 20;
// In these encodings, the bytes of "<" or a quote can be part of another character.
const NOT_ASCII_SAFE = /^(?:utf-16|iso-2022-jp|replacement)/;

/** All references have one shape, which keeps the code that reads them fast. */
function newReference(
  href: string,
  kind: Reference['kind'],
  nofollow: boolean,
  action?: ActionHint,
  isRedirect?: true,
): Reference {
  return { href, kind, nofollow, action, isRedirect, text: undefined, context: undefined };
}

/**
 * Finds what a page links to, in time linear in its size. Forms are never a source. A repeated link may be left out, and
 * so may a fragment that is no route.
 */
export function scanHtml(body: Buffer, encoding: string, options: HtmlOptions): HtmlFindings {
  if (NOT_ASCII_SAFE.test(encoding)) return scanHtml(Buffer.from(decode(body, encoding)), 'utf-8', options);
  // Markup is ASCII, so it is scanned as bytes and only the few values we keep are decoded.
  const tags = new TagScanner(body.toString('latin1'));
  const found: HtmlFindings = { references: [], robots: [] };
  const text = (bytes: string): string =>
    /[\x80-\xff]/.test(bytes) ? decode(Buffer.from(bytes, 'latin1'), encoding) : bytes;
  const attribute = (name: string): string | undefined => {
    const raw = tags.attribute(name);
    return raw && /[&\x80-\xff]/.test(raw) ? decodeHTMLAttribute(text(raw)) : raw;
  };
  // Looking for repeats is left to the caller, until there are so many that they would fill the memory.
  const distinct = new Set<string>();
  const add = (reference: Reference): void => {
    const { href, kind, nofollow, action } = reference;
    const { size } = distinct;
    if (
      found.references.length < MANY_LINKS ||
      distinct.add(`${kind} ${nofollow} ${action} ${href.split('#', 1)[0]}`).size > size
    )
      found.references.push(reference);
  };
  const page = (href: string | undefined, rel = '', action?: ActionHint, isRedirect?: true): void => {
    if (href !== undefined)
      add(newReference(href, 'page', rel !== '' && /(?:^|[\s,])nofollow(?:[\s,]|$)/i.test(rel), action, isRedirect));
  };
  const asset = (href: string | undefined): void => {
    if (href && href[0] !== '#' && options.assets) add(newReference(href, 'asset', false));
  };

  let foreignDepth = 0;
  let isInNoscript = false;
  const pieces: string[] = [];
  const readable = (bytes: string): string => decodeHTML(text(bytes)).replace(/\s+/g, ' ').trim();
  const hintOf = (href: string): ActionHint | undefined => {
    if (sendsOtherMethod(tags)) return 'method';
    return options.trustsFiles && isHtmlFile(href) ? undefined : readLabelHint(tags, readable);
  };
  let anchor: { reference: Reference; pieces: string[]; start: number } | undefined;
  /** Where each anchor lies in the text. */
  const places: { reference: Reference; start: number; end: number }[] = [];
  let textBytes = 0;
  const addText = (piece: string): void => {
    if (anchor && anchor.pieces.length < MAX_ANCHOR_PIECES) anchor.pieces.push(piece.slice(0, 2000));
    if (piece && textBytes < MAX_TEXT_BYTES) pieces.push(piece.slice(0, MAX_TEXT_BYTES - textBytes));
    textBytes += piece.length;
  };
  const closeAnchor = (): void => {
    if (anchor) anchor.reference.text = readable(anchor.pieces.join('').slice(0, 2000));
    if (anchor && options.context)
      places.push({ reference: anchor.reference, start: anchor.start, end: Math.min(textBytes, anchor.start + 2000) });
    anchor = undefined;
  };
  const mostLinks = 2 * (options.maxLinks ?? Infinity);
  const readsAll = options.text || options.assets;
  const plainLinks = readsAll ? undefined : new PlainLinkReader(tags, options.trustsFiles ?? false, page);
  while (distinct.size <= mostLinks) {
    if (plainLinks) {
      tags.skip(WITHOUT_LINKS);
      if (plainLinks.read()) continue;
    }
    if (!tags.next(foreignDepth > 0)) break;
    const name = NAMES.get(tags.code);
    if (options.text) {
      addText(tags.passedText());
      if (!INLINE.has(tags.code)) addText(tags.code === IMG ? ` ${tags.attribute('alt') ?? ''} ` : ' ');
      if (name === 'a') closeAnchor();
    }
    if (name === 'svg' || name === 'math') {
      foreignDepth = Math.max(0, foreignDepth + (tags.isEndTag ? -1 : tags.selfClosing ? 0 : 1));
    }
    if (name === 'noscript') isInNoscript = !tags.isEndTag;
    if (tags.isEndTag) continue;
    if (options.assets) {
      for (const each of ASSET_ATTRIBUTES.get(tags.code) ?? []) asset(attribute(each));
      const isLazy = tags.hasAttributeWithPrefix(['da']);
      for (const each of isLazy ? [...SRCSET_ATTRIBUTES, ...LAZY_SRCSET_ATTRIBUTES] : SRCSET_ATTRIBUTES)
        srcsetUrls(attribute(each) ?? '').forEach(asset);
      for (const value of isLazy ? LAZY_ATTRIBUTES.flatMap((each) => attribute(each) || []) : [])
        (looksLikeUrl(value) ? [value] : cssUrls(value)).forEach(asset);
      cssUrls(attribute('style') ?? '').forEach(asset);
    }
    if (!name) continue;

    if (name === 'a' || name === 'area') {
      const known = found.references.length;
      const href = attribute('href') ?? (foreignDepth > 0 ? attribute('xlink:href') : undefined);
      // A link to its own page is a script's button.
      const action = href && href[0] !== '#' ? hintOf(href) : undefined;
      page(href, attribute('rel'), action);
      if (options.text && name === 'a' && found.references.length > known)
        anchor = { reference: found.references.at(-1)!, pieces: [], start: textBytes };
    } else if (name === 'frame' || name === 'iframe') {
      page(attribute('src'));
      asset(attribute('src'));
      const inline = options.isInline ? undefined : attribute('srcdoc');
      if (inline) scanHtml(Buffer.from(inline), 'utf-8', { ...options, isInline: true }).references.forEach(add);
    } else if (name === 'base') {
      found.base ??= attribute('href');
    } else if (name === 'link') {
      const rel = attribute('rel') ?? '';
      if (/(?:^|\s)(?:next|prev)(?:\s|$)/i.test(rel)) page(attribute('href'), rel);
      else if (ASSET_RELS.test(rel)) asset(attribute('href'));
      else if (isLanguageOrFeed(rel, attribute('hreflang'), attribute('type'))) page(attribute('href'), rel);
      else if (/(?:^|\s)canonical(?:\s|$)/i.test(rel)) found.canonical ??= attribute('href');
    } else if (name === 'input') {
      const type = attribute('type')?.toLowerCase();
      if (type === 'image') asset(attribute('src'));
      if (type === 'password') found.hasPasswordField = true;
    } else if (name === 'meta') {
      const content = attribute('content') ?? '';
      const addressee = attribute('name')?.trim().toLowerCase();
      if (isAddressed(addressee, options.robotsTokens)) found.robots.push(content);
      if (attribute('http-equiv')?.toLowerCase() === 'refresh')
        page(refreshTarget(content), '', undefined, (isPromptRefresh(content) && !isInNoscript) || undefined);
    }

    if (name === 'a' || !TEXT_ELEMENTS.includes(name)) continue;
    if (name === 'script' || name === 'iframe') found.mayRunScripts = true;
    if (foreignDepth > 0 ? tags.selfClosing || name === 'title' : tags.selfClosing && options.xml) continue;
    const scriptType = name === 'script' && options.assets ? attribute('type')?.trim().toLowerCase() : undefined;
    const content = tags.takeText(name);
    if (scriptType === 'module') scriptUrls(text(content)).forEach(asset);
    if (scriptType === 'importmap') importMapUrls(text(content)).forEach(asset);
    if (name === 'title')
      found.title ??= decodeHTML(text(content))
        .replace(/[\t\n\f\r ]+/g, ' ')
        .trim();
    if (name === 'style' && options.assets) cssUrls(text(content)).forEach(asset);
  }
  if (options.text) {
    addText(tags.passedText());
    closeAnchor();
    const all = pieces.join('');
    found.text = readable(all);
    for (const { reference, start, end } of places)
      reference.context = readable(all.slice(Math.max(0, start - CONTEXT_BYTES), end + CONTEXT_BYTES));
  }
  return found;
}
