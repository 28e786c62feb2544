import { Readability } from '@mozilla/readability';
import { type HtmlDocument, type HtmlElement, resolveUrls } from '../html/document.ts';
import { resolveBase } from '../url/resolve.ts';
import { oneLine } from './visible-text.ts';

const UNSEEN = 'script, style, template, noscript, iframe, svg, [hidden]';
const FURNITURE =
  'nav, [role=navigation], [role=banner], [role=contentinfo], [role=search], body > header, body > footer';
const LEAST_LENGTH = 250;
/** Readability takes seconds on a page with more elements. */
const MAX_SCORED_ELEMENTS = 20_000;

export function baseIn(document: HtmlDocument, url: string): string {
  return resolveBase(url, document.querySelector('base[href]')?.getAttribute('href') ?? undefined);
}

/** Returns a page's main content, without menus and footers, and with absolute URLs. It changes the document. */
export function extractMainContent(document: HtmlDocument, url: string): HtmlElement {
  const base = baseIn(document, url);
  for (const element of document.body.querySelectorAll(`${UNSEEN}, ${FURNITURE}`)) element.remove();
  const main = findMarkedContent(document) ?? findScoredContent(document) ?? document.body;
  resolveUrls(main, base);
  return main;
}

/** Returns the element that the page itself marks as its content. */
function findMarkedContent(document: HtmlDocument): HtmlElement | undefined {
  const main = document.querySelector('main, [role=main]');
  const articles = (main ?? document).querySelectorAll('article');
  const lengthOf = (element: HtmlElement): number => oneLine(element.textContent).length;
  if (articles.length === 1 && lengthOf(articles[0]!) >= lengthOf(main ?? document.body) / 2) return articles[0];
  return main && lengthOf(main) > 0 ? main : undefined;
}

function findScoredContent(document: HtmlDocument): HtmlElement | undefined {
  if (document.querySelectorAll('*').length > MAX_SCORED_ELEMENTS) return undefined;
  const options = { keepClasses: true, serializer: (node: unknown) => node as HtmlElement };
  const content = new Readability(document.cloneNode(true) as never, options).parse()?.content;
  return content && oneLine(content.textContent).length >= LEAST_LENGTH ? content : undefined;
}
