// Reads a page into a light tree in one pass. It follows the HTML standard's rules for implied end tags (§13.2.6), but
// neither moves nor reopens misnested elements, so its time is linear in the page.
import { decodeHTML } from 'entities/decode';
import { BLOCK_TAGS, COMMON_TAGS, KEPT_ATTRIBUTES, LightElement, LightText, tagSet } from './light-nodes.ts';
import { TagScanner } from './tag-scanner.ts';

export interface LightTree {
  /** It has the attributes of `<html>`. There is no element for the head or the body. */
  root: LightElement;
  /** In the order of the source. */
  elements: LightElement[];
  title: string;
  /** The source of each JSON-LD script. */
  jsonLd: string[];
}

export class TooManyElements extends Error {}

export const MAX_ELEMENTS = 500_000;
/** It bounds every walk up the tree, and the recursion of every walk down. */
const MAX_DEPTH = 200;

const VOID = tagSet('area base br col embed hr img input keygen link meta param source track wbr frame');
const RAW_TEXT = tagSet('script style title textarea iframe noembed noframes xmp plaintext');
/** No end tag reaches past these, other than those of a table. */
const SCOPES = tagSet('table td th caption template object');
const TABLE_SCOPES = tagSet('table template');
const LIST_SCOPES = new Set([...SCOPES, 'ul', 'ol', 'menu', 'dl', 'blockquote', 'section', 'article', 'aside', 'nav']);
const PARAGRAPH_SCOPES = new Set([...SCOPES, 'button', 'noscript']);
const INLINE_SCOPES = new Set([...SCOPES, ...BLOCK_TAGS]);
const TABLE_PARTS = tagSet('table tbody thead tfoot tr td th caption');
const FORMATTING = tagSet('a b big code em font i nobr s small strike strong tt u button select svg math template');
const HEADINGS = ['h1', 'h2', 'h3', 'h4', 'h5', 'h6'];
const CELLS = ['td', 'th', 'caption'];
const ROW_GROUPS = ['tbody', 'thead', 'tfoot'];

/** By start tag: the open elements that it ends, in turn, and the elements past which it does not look. */
const IMPLIED_ENDS = new Map<string, [readonly string[], ReadonlySet<string>]>([
  ['li', [['li'], LIST_SCOPES]],
  ['a', [['a'], SCOPES]],
  ['button', [['button'], SCOPES]],
  ['option', [['option'], SCOPES]],
  ['tr', [[...CELLS, 'tr'], TABLE_SCOPES]],
  ...(['dt', 'dd'] as const).map((name): [string, [string[], ReadonlySet<string>]] => [
    name,
    [['dt', 'dd'], LIST_SCOPES],
  ]),
  ...CELLS.map((name): [string, [string[], ReadonlySet<string>]] => [name, [CELLS, TABLE_SCOPES]]),
  ...ROW_GROUPS.map((name): [string, [string[], ReadonlySet<string>]] => [
    name,
    [[...CELLS, 'tr', ...ROW_GROUPS], TABLE_SCOPES],
  ]),
]);

/** React streams a late part of a page as a hidden segment `S:n`, which a script moves to the template `B:n` or `P:n`. */
const STREAMED_ID = /^(.*)([BPS]):([\da-f]+)$/;

/** Throws `TooManyElements` past `MAX_ELEMENTS`. */
export function parseLightTree(html: string): LightTree {
  return new TreeBuilder(html).build();
}

/** Makes line ends uniform, and drops the control characters that no text should carry to a file or a terminal. */
export function normalizeSource(source: string): string {
  return source.replace(/\r\n?/g, '\n').replace(/[\0-\x08\x0b\x0e-\x1f\x7f]/g, '');
}

export function decodeText(source: string): string {
  if (!/[&\0-\x08\x0b\r-\x1f\x7f]/.test(source)) return source;
  return normalizeSource(source.includes('&') ? decodeHTML(source) : source);
}

class TreeBuilder {
  readonly #tags: TagScanner;
  readonly #rootAttributes: string[] = [];
  readonly #tree: LightTree;
  readonly #open: LightElement[];
  readonly #openCounts = new Map<string, number>();
  /** How many of the open elements are `svg` or `math`. */
  #foreignDepth = 0;
  readonly #placeholders = new Map<string, { template: LightElement; start: number; end: number }>();
  /** The placeholder whose stand-in content, such as "Loading", is being read. */
  #suspended: { template: LightElement; end: number } | undefined;
  #top: LightElement;

  constructor(html: string) {
    this.#tags = new TagScanner(html);
    this.#top = new LightElement('body', this.#rootAttributes, undefined);
    this.#open = [this.#top];
    this.#tree = { root: this.#top, elements: [], title: '', jsonLd: [] };
  }

  build(): LightTree {
    const tags = this.#tags;
    while (tags.next(this.#foreignDepth > 0)) {
      this.#addPassedText();
      if (tags.isEndTag) this.#endTag(tags.name(COMMON_TAGS));
      else this.#startTag(tags.name(COMMON_TAGS));
    }
    this.#addPassedText();
    return this.#tree;
  }

  #addPassedText(): void {
    const top = this.#top;
    let text = this.#tags.passedText();
    if (text && !this.#isLayoutSpace(text)) {
      text = decodeText(text);
      top.children.push(
        new LightText(top.name === 'pre' && top.children.length === 0 ? text.replace(/^\n/, '') : text, top),
      );
    }
    if (this.#suspended?.template.parent === top && this.#tags.passedSource().includes('<!--/$-->')) {
      this.#suspended.end =
        top.children.length - Number(text.trim() !== '' && !this.#tags.passedSource().trimEnd().endsWith('<!--/$-->'));
      this.#suspended = undefined;
    }
  }

  /** Half of a page's text nodes are the white space between blocks. */
  #isLayoutSpace(text: string): boolean {
    if (text.charCodeAt(0) > 0x20) return false;
    const { children, isBlock } = this.#top;
    const last = children.length > 0 ? children[children.length - 1] : undefined;
    return (last ? last instanceof LightElement && last.isBlock : isBlock) && !text.trim() && !this.#isOpen('pre');
  }

  #startTag(name: string): void {
    const tags = this.#tags;
    if (name === 'html' && this.#rootAttributes.length === 0) {
      for (const each of tags.attributeList(KEPT_ATTRIBUTES)) this.#rootAttributes.push(each);
    }
    if (name === 'html' || name === 'head' || name === 'body') return;
    const isForeign = this.#foreignDepth > 0;
    if (RAW_TEXT.has(name))
      return tags.selfClosing && (isForeign || name !== 'textarea') ? undefined : this.#rawText(name);

    this.#endImplied(name);
    const element = this.#append(name, tags.attributeList(KEPT_ATTRIBUTES));
    if (VOID.has(name) || (tags.selfClosing && (isForeign || name === 'svg' || name === 'a'))) return;
    this.#open.push((this.#top = element));
    if (name === 'svg' || name === 'math') this.#foreignDepth++;
    this.#openCounts.set(element.name, (this.#openCounts.get(element.name) ?? 0) + 1);
  }

  #endImplied(name: string): void {
    if (BLOCK_TAGS.has(name) && name !== 'noscript') {
      if (this.#foreignDepth > 0 && !this.#isOpen('foreignobject')) this.#close('svg', SCOPES);
      this.#close('p', PARAGRAPH_SCOPES);
      if (this.#top.headingLevel > 0 && HEADINGS.includes(name)) this.#popTo(this.#open.length - 1);
    }
    const implied = IMPLIED_ENDS.get(name);
    if (implied) for (const each of implied[0]) this.#close(each, implied[1]);
    // So many levels are elements that were never closed. What follows goes on from half way up.
    while (this.#top.depth >= MAX_DEPTH || this.#open.length > MAX_DEPTH) this.#popTo(this.#open.length >> 1);
  }

  #rawText(name: string): void {
    const isJsonLd = name === 'script' && /ld(?:\+|&#x2b;)json/i.test(this.#tags.attribute('type') ?? '');
    const text = this.#tags.takeText(name);
    if (isJsonLd) this.#tree.jsonLd.push(text);
    else if (name === 'title' && !this.#isOpen('svg')) this.#tree.title ||= decodeText(text);
    else if (name === 'xmp' || name === 'plaintext') {
      const pre = this.#append('pre', []);
      pre.children.push(new LightText(normalizeSource(text), pre));
    }
  }

  #append(name: string, attributes: readonly string[]): LightElement {
    if (this.#tree.elements.length >= MAX_ELEMENTS)
      throw new TooManyElements(`it has over ${MAX_ELEMENTS.toLocaleString('en')} elements`);
    let element = new LightElement(name, attributes, this.#top);
    const id = element.get('id');
    const streamed = id?.includes(':') && id.length < 100 ? STREAMED_ID.exec(id) : null;
    if (streamed) element = this.#placeStreamed(element, streamed[2]!, `${streamed[1]} ${streamed[3]}`);
    else if (name === 'template' && element.get('shadowrootmode')) element.name = 'span';
    element.parent!.children.push(element);
    this.#tree.elements.push(element);
    return element;
  }

  /** Notes a placeholder, or returns a segment's element in the place where it is shown. */
  #placeStreamed(element: LightElement, kind: string, key: string): LightElement {
    if (element.name === 'template') {
      const start = this.#top.children.length + 1;
      const placeholder = { template: element, start, end: start };
      this.#placeholders.set(key, placeholder);
      if (kind === 'B') this.#suspended = placeholder;
    }
    if (kind !== 'S') return element;
    const { template, start = 0, end = 0 } = this.#placeholders.get(key) ?? {};
    this.#placeholders.delete(key);
    if (!template || template.depth >= MAX_DEPTH) return new LightElement(element.name, [], this.#top);
    template.name = 'span';
    // Filling keeps the places of the other placeholders among these siblings.
    template.parent!.children.fill(new LightText('', template.parent!), start, end);
    return new LightElement(element.name, [], template);
  }

  #endTag(name: string): void {
    if (name === this.#top.name && name !== 'body') this.#popTo(this.#open.length - 1);
    else if (name === 'br' || (name === 'p' && !this.#isOpen('p'))) this.#append(name, []);
    else if (TABLE_PARTS.has(name)) this.#close(name, TABLE_SCOPES);
    else if (HEADINGS.includes(name)) for (const each of HEADINGS) this.#close(each, SCOPES);
    else if (name === 'li') this.#close(name, LIST_SCOPES);
    else if (name !== 'form') this.#close(name, BLOCK_TAGS.has(name) || FORMATTING.has(name) ? SCOPES : INLINE_SCOPES);
  }

  #isOpen(name: string): boolean {
    return Boolean(this.#openCounts.get(name));
  }

  /** Ends the innermost open element of this name, unless one of `scopes` lies between. */
  #close(name: string, scopes: ReadonlySet<string>): void {
    if (!this.#isOpen(name)) return;
    for (let i = this.#open.length - 1; i > 0; i--) {
      if (this.#open[i]!.name === name) return this.#popTo(i);
      if (scopes.has(this.#open[i]!.name)) return;
    }
  }

  #popTo(length: number): void {
    while (this.#open.length > length) {
      const { name } = this.#open.pop()!;
      if (name === 'svg' || name === 'math') this.#foreignDepth--;
      this.#openCounts.set(name, this.#openCounts.get(name)! - 1);
    }
    this.#top = this.#open.at(-1)!;
  }
}
