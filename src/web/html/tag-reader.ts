// Reads what one tag says of a page: its links, its assets and its instructions to robots.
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
import { cssUrls, isLanguageOrFeed, isPromptRefresh, refreshTarget, srcsetUrls } from './references.ts';
import type { TagScanner } from './tag-scanner.ts';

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
  /** What is outside tags, scripts and styles, up to a limit, where text was asked for. */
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

const ASSET_RELS = /(?:^|\s)(?:stylesheet|icon|apple-touch-icon|mask-icon|manifest|preload|modulepreload)(?:\s|$)/i;
const HTML_FILE = /^[^?#]*\.html?(?:#|$)/;
const MANY_LINKS = 50_000;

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

/** Gathers the findings of one page, from the start tag that its scanner is at. The scanner's characters stand for bytes. */
export class TagReader {
  readonly found: HtmlFindings = {
    references: [],
    robots: [],
    base: undefined,
    title: undefined,
    text: undefined,
    canonical: undefined,
    hasPasswordField: undefined,
    mayRunScripts: undefined,
  };
  readonly #tags: TagScanner;
  readonly #encoding: string;
  readonly #options: HtmlOptions;
  /** Looking for repeats is left to the caller, until there are so many that they would fill the memory. */
  #distinct: Set<string> | undefined;

  constructor(tags: TagScanner, encoding: string, options: HtmlOptions) {
    this.#tags = tags;
    this.#encoding = encoding;
    this.#options = options;
  }

  /** Whether there are surely more distinct links than `maxLinks`. */
  get hasTooMany(): boolean {
    return (this.#distinct?.size ?? 0) > 2 * (this.#options.maxLinks ?? Infinity);
  }

  add(reference: Reference): void {
    const { references } = this.found;
    if (references.length >= MANY_LINKS) {
      const { href, kind, nofollow, action } = reference;
      const { size } = (this.#distinct ??= new Set());
      if (this.#distinct.add(`${kind} ${nofollow} ${action} ${href.split('#', 1)[0]}`).size === size) return;
    }
    references.push(reference);
  }

  addPage(href: string | undefined, rel = '', action?: ActionHint, isRedirect?: true): void {
    if (href === undefined) return;
    const nofollow = rel !== '' && /(?:^|[\s,])nofollow(?:[\s,]|$)/i.test(rel);
    this.add(newReference(href, 'page', nofollow, action, isRedirect));
  }

  /** Reads an `a` or an `area`. `content` is the markup inside it, where the scanner does not have that. */
  readLink(isForeign: boolean, content?: string): void {
    const href = this.#attribute('href') ?? (isForeign ? this.#attribute('xlink:href') : undefined);
    // A link to its own page is a script's button.
    this.addPage(href, this.#attribute('rel'), href && href[0] !== '#' ? this.#hintOf(href, content) : undefined);
  }

  /** Reads a frame, a `base`, a `link`, an `input` or a `meta`. Returns the `srcdoc` of a frame, which is yet to be scanned. */
  readOther(name: string, isInNoscript: boolean): string | undefined {
    if (name === 'link') this.#readLinkElement();
    else if (name === 'meta') this.#readMeta(isInNoscript);
    else if (name === 'base') this.found.base ??= this.#attribute('href');
    else if (name === 'input') {
      const type = this.#attribute('type')?.toLowerCase();
      if (type === 'image') this.#addAsset(this.#attribute('src'));
      if (type === 'password') this.found.hasPasswordField = true;
    } else if (name === 'frame' || name === 'iframe') {
      this.addPage(this.#attribute('src'));
      this.#addAsset(this.#attribute('src'));
      return this.#attribute('srcdoc');
    }
    return undefined;
  }

  /** Reads the attributes by which any tag may name an asset. */
  readAssets(): void {
    const tags = this.#tags;
    for (const each of ASSET_ATTRIBUTES.get(tags.code) ?? []) this.#addAsset(this.#attribute(each));
    const isLazy = tags.hasAttributeWithPrefix(['da']);
    for (const each of isLazy ? [...SRCSET_ATTRIBUTES, ...LAZY_SRCSET_ATTRIBUTES] : SRCSET_ATTRIBUTES)
      this.#addAssets(srcsetUrls(this.#attribute(each) ?? ''));
    for (const value of isLazy ? LAZY_ATTRIBUTES.flatMap((each) => this.#attribute(each) || []) : [])
      this.#addAssets(looksLikeUrl(value) ? [value] : cssUrls(value));
    this.#addAssets(cssUrls(this.#attribute('style') ?? ''));
  }

  /** Reads the content of an element that holds no markup. */
  readText(name: string, content: string): void {
    if (name === 'title')
      this.found.title ??= decodeHTML(this.#decode(content))
        .replace(/[\t\n\f\r ]+/g, ' ')
        .trim();
    if (!this.#options.assets) return;
    const scriptType = name === 'script' ? this.#attribute('type')?.trim().toLowerCase() : undefined;
    if (scriptType === 'module') this.#addAssets(scriptUrls(this.#decode(content)));
    if (scriptType === 'importmap') this.#addAssets(importMapUrls(this.#decode(content)));
    if (name === 'style') this.#addAssets(cssUrls(this.#decode(content)));
  }

  /** Turns the bytes of markup's text into one line of text. */
  readable(bytes: string): string {
    return decodeHTML(this.#decode(bytes)).replace(/\s+/g, ' ').trim();
  }

  #readLinkElement(): void {
    const rel = this.#attribute('rel');
    if (!rel) return;
    if (/(?:^|\s)(?:next|prev)(?:\s|$)/i.test(rel)) this.addPage(this.#attribute('href'), rel);
    else if (ASSET_RELS.test(rel)) this.#addAsset(this.#attribute('href'));
    else if (isLanguageOrFeed(rel, this.#attribute('hreflang'), this.#attribute('type')))
      this.addPage(this.#attribute('href'), rel);
    else if (/(?:^|\s)canonical(?:\s|$)/i.test(rel)) this.found.canonical ??= this.#attribute('href');
  }

  #readMeta(isInNoscript: boolean): void {
    if (isAddressed(this.#attribute('name')?.trim().toLowerCase(), this.#options.robotsTokens))
      this.found.robots.push(this.#attribute('content') ?? '');
    if (this.#attribute('http-equiv')?.toLowerCase() !== 'refresh') return;
    const content = this.#attribute('content') ?? '';
    this.addPage(refreshTarget(content), '', undefined, (isPromptRefresh(content) && !isInNoscript) || undefined);
  }

  #hintOf(href: string, content: string | undefined): ActionHint | undefined {
    if (sendsOtherMethod(this.#tags)) return 'method';
    if (this.#options.trustsFiles && HTML_FILE.test(href)) return undefined;
    return readLabelHint(this.#tags, (bytes) => this.readable(bytes), content);
  }

  #addAsset(href: string | undefined): void {
    if (href && href[0] !== '#' && this.#options.assets) this.add(newReference(href, 'asset', false));
  }

  #addAssets(hrefs: readonly string[]): void {
    for (const href of hrefs) this.#addAsset(href);
  }

  #attribute(name: string): string | undefined {
    const raw = this.#tags.attribute(name);
    return raw && /[&\x80-\xff]/.test(raw) ? decodeHTMLAttribute(this.#decode(raw)) : raw;
  }

  #decode(bytes: string): string {
    return /[\x80-\xff]/.test(bytes) ? decode(Buffer.from(bytes, 'latin1'), this.#encoding) : bytes;
  }
}
