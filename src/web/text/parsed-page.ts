import { escapeUTF8 } from 'entities/escape';
import { parse } from 'node-html-parser';
import { oneLine, visibleText } from './visible-text.ts';

export interface PageToParse {
  url: string;
  title: string;
  html: string;
  /** XHTML, in which `<script/>` is complete. */
  isXml: boolean;
}

// XML 1.0 §2.2: not even an escape can carry these.
const NOT_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
/** A tree takes a hundred times the memory of its text, so one is built only of the part that holds the metadata. */
const MAX_HEAD_LENGTH = 256 * 1024;

/** Returns a page's metadata and visible text as an XML document. Throws if the page cannot be read as HTML. */
export function parsedPageXml({ url, title, html, isXml }: PageToParse, maxNesting: number): string {
  if (html.slice(0, 1024).includes('\0')) throw new Error('the page is binary data');
  const text = visibleText(html, isXml, maxNesting);
  const head = html.slice(0, MAX_HEAD_LENGTH).split(/<body[\s>]/i, 1)[0]!;
  const metas = parse(head, {
    lowerCaseTagName: true,
    parseNoneClosedTags: true,
    ...(isXml && { blockTextElements: {} }),
  }).getElementsByTagName('meta');
  const meta = (name: string): string =>
    oneLine(metas.find((each) => each.getAttribute('name')?.toLowerCase() === name)?.getAttribute('content'));
  const elements = Object.entries({
    url,
    title,
    description: meta('description'),
    keywords: meta('keywords'),
    text,
  }).map(([name, value]) => `  <${name}>${escapeUTF8(value.replace(NOT_XML, ''))}</${name}>\n`);
  return `<?xml version="1.0" encoding="UTF-8"?>\n<page>\n${elements.join('')}</page>\n`;
}
