import { parseHTML } from 'linkedom';
import { defaultTreeAdapter, type DefaultTreeAdapterTypes, parse, serialize } from 'parse5';
import { oneLine } from '../text/visible-text.ts';
import { srcsetUrls } from './references.ts';
import { TagScanner } from './tag-scanner.ts';

/** The part of the DOM that we use. The project is compiled without the browser's types. */
export interface HtmlNode {
  readonly nodeType: number;
  readonly nodeName: string;
  readonly childNodes: Iterable<HtmlNode>;
  readonly textContent: string | null;
}

export interface HtmlElement extends HtmlNode {
  readonly innerHTML: string;
  readonly outerHTML: string;
  readonly parentElement: HtmlElement | null;
  getAttribute(name: string): string | null;
  setAttribute(name: string, value: string): void;
  querySelector(selector: string): HtmlElement | null;
  querySelectorAll(selector: string): HtmlElement[];
  remove(): void;
}

export interface HtmlDocument extends Pick<HtmlElement, 'querySelector' | 'querySelectorAll'> {
  readonly body: HtmlElement;
  cloneNode(isDeep: true): HtmlDocument;
}

/** Building a tree takes time that grows with the square of its depth, and a hundred times the memory of its text. */
const MAX_TAGS = 300_000;
const MAX_DEPTH = 1000;

/**
 * Builds the tree that a browser would, with its implied `tbody` and mended nesting. Throws if a page is too large or
 * too deep.
 */
export function parseHtmlTree(html: string): HtmlDocument {
  let count = 0;
  for (const tags = new TagScanner(html); tags.next();)
    if (++count > MAX_TAGS) throw new Error(`the page has over ${MAX_TAGS} tags`);
  let depth = 0;
  const treeAdapter = {
    ...defaultTreeAdapter,
    onItemPush(): void {
      if (++depth > MAX_DEPTH) throw new Error(`elements nest more than ${MAX_DEPTH} deep`);
    },
    onItemPop: () => {
      depth--;
    },
  };
  // linkedom has the DOM's methods, but reads only markup that is in order.
  const tree = parse(html, { treeAdapter, scriptingEnabled: false });
  if (html.includes('shadowrootmode')) openShadowRoots(tree);
  const tidy = serialize(tree, { scriptingEnabled: false });
  return (parseHTML(tidy) as unknown as { document: HtmlDocument }).document;
}

/** Puts the content of each declarative shadow root in place of its template, where selectors and text readers find it. */
function openShadowRoots(parent: DefaultTreeAdapterTypes.ParentNode): void {
  parent.childNodes = parent.childNodes.flatMap((node) =>
    'content' in node && node.attrs.some(({ name }) => name === 'shadowrootmode') ? node.content.childNodes : node,
  );
  for (const node of parent.childNodes) {
    node.parentNode = parent;
    if ('childNodes' in node) openShadowRoots(node);
  }
}

/** Returns the content of the first `<meta>` with one of these names or properties, in the order given. */
export function readMeta(document: HtmlDocument, ...names: string[]): string | undefined {
  const metas = document.querySelectorAll('meta[content]');
  const contents = names.flatMap((name) =>
    metas
      .filter((meta) =>
        ['name', 'property', 'http-equiv', 'itemprop'].some((key) => meta.getAttribute(key)?.toLowerCase() === name),
      )
      .map((meta) => oneLine(meta.getAttribute('content'))),
  );
  return contents.find(Boolean);
}

/** Makes the links and images under `root` absolute. */
export function resolveUrls(root: HtmlElement, base: string): void {
  for (const name of ['href', 'src', 'poster']) {
    for (const element of root.querySelectorAll(`[${name}]`)) {
      const url = URL.parse(element.getAttribute(name)!, base);
      if (url) element.setAttribute(name, url.href);
    }
  }
  for (const element of root.querySelectorAll('[srcset]'))
    element.setAttribute('srcset', resolveSrcset(element.getAttribute('srcset')!, base));
}

export function resolveSrcset(srcset: string, base: string): string {
  let at = 0;
  const pieces = srcsetUrls(srcset).map((href) => {
    const before = srcset.slice(at, srcset.indexOf(href, at));
    at += before.length + href.length;
    return before + (URL.parse(href, base)?.href ?? href);
  });
  return pieces.join('') + srcset.slice(at);
}
