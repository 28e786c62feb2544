// The tree that a browser builds of a page, for CSS selectors. `parse5` mends the markup, and `node-html-parser` selects.
import { escapeAttribute } from 'entities/escape';
import type { HTMLElement, Node } from 'node-html-parser';
import { defaultTreeAdapter, type DefaultTreeAdapterTypes as Parsed, parse, serialize } from 'parse5';
import { resolveBase } from '../url/resolve.ts';
import { readMendedMarkup } from './article-markup.ts';
import { srcsetUrls } from './references.ts';
import { TagScanner } from './tag-scanner.ts';

/** Building a tree takes time that grows with the square of its depth, and a hundred times the memory of its text. */
const MAX_TAGS = 300_000;
const MAX_DEPTH = 1000;

/** Returns the parent of `<html>`, with the implied `tbody` and mended nesting. Throws if a page is too large or too deep. */
export function parseHtmlTree(html: string): HTMLElement {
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
  const tree = parse(html, { treeAdapter, scriptingEnabled: false });
  if (html.includes('shadowrootmode')) openShadowRoots(tree);
  return readMendedMarkup(serialize(tree, { scriptingEnabled: false }));
}

/** Puts the content of each declarative shadow root in place of its template, where selectors find it. */
function openShadowRoots(parent: Parsed.ParentNode): void {
  parent.childNodes = parent.childNodes.flatMap((node) =>
    'content' in node && node.attrs.some(({ name }) => name === 'shadowrootmode') ? node.content.childNodes : node,
  );
  for (const node of parent.childNodes) {
    node.parentNode = parent;
    if ('childNodes' in node) openShadowRoots(node);
  }
}

export function removeAll(elements: ReadonlySet<Node>): void {
  for (const parent of new Set([...elements].map(({ parentNode }) => parentNode)))
    if (parent) parent.childNodes = parent.childNodes.filter((child) => !elements.has(child));
}

/** Returns the URL that a document's links are relative to. */
export function baseIn(document: HTMLElement, url: string): string {
  return resolveBase(url, document.querySelector('base[href]')?.getAttribute('href'));
}

/** Makes the links and images under `root` absolute. */
export function resolveUrls(root: HTMLElement, base: string): void {
  for (const name of ['href', 'src', 'poster']) {
    for (const element of root.querySelectorAll(`[${name}]`)) {
      const url = URL.parse(element.getAttribute(name)!, base);
      if (url) element.setAttribute(name, escapeAttribute(url.href));
    }
  }
  for (const element of root.querySelectorAll('[srcset]'))
    element.setAttribute('srcset', escapeAttribute(resolveSrcset(element.getAttribute('srcset')!, base)));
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
