import { escapeUTF8 } from 'entities/escape';
import { HTMLElement, type Node, parse, TextNode } from 'node-html-parser';

const UNSEEN = new Set(['script', 'style', 'template', 'title', 'svg', 'iframe', 'noembed']);
const BLOCKS = new Set(
  (
    'address article aside blockquote br caption dd details div dl dt fieldset figcaption figure footer form ' +
    'h1 h2 h3 h4 h5 h6 header hr li main nav ol option p pre section summary table td th tr ul'
  ).split(' '),
);
// XML 1.0 §2.2: not even an escape can carry these.
const NOT_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/** A page's metadata and visible text as an XML document. Throws if the page cannot be read as HTML. */
export function parsedPageXml(url: string, html: string, maxNesting: number): string {
  if (html.slice(0, 1024).includes('\0')) throw new Error('the page is binary data');
  const root = parse(html.replace(/^\s*(?:<\?xml[^>]*>\s*)?(?:<!doctype[^>]*>)?/i, ''), {
    lowerCaseTagName: true,
    parseNoneClosedTags: true,
    blockTextElements: { script: false, style: false, title: true, textarea: true },
  });
  const text = visibleText(root, maxNesting);
  const metas = root.getElementsByTagName('meta');
  const meta = (name: string): string | undefined =>
    metas.find((each) => each.getAttribute('name')?.toLowerCase() === name)?.getAttribute('content');
  const fields = {
    url,
    title: oneLine(root.querySelector('title')?.text),
    description: oneLine(meta('description')),
    keywords: oneLine(meta('keywords')),
    text,
  };
  const elements = Object.entries(fields).map(
    ([name, value]) => `  <${name}>${escapeUTF8(value.replace(NOT_XML, ''))}</${name}>\n`,
  );
  return `<?xml version="1.0" encoding="UTF-8"?>\n<page>\n${elements.join('')}</page>\n`;
}

function visibleText(root: HTMLElement, maxNesting: number): string {
  const pieces: string[] = [];
  const visit = (node: Node, depth: number, keepsLines: boolean): void => {
    if (node instanceof TextNode) {
      const text = node.rawText.replace(/<!doctype[^<>]*>/gi, '') === '' ? '' : node.text;
      pieces.push(keepsLines ? text : text.replace(/\s+/g, ' '));
    }
    if (!(node instanceof HTMLElement)) return;
    if (depth > maxNesting) throw new Error(`elements nest more than ${maxNesting} deep`);
    const name = node.rawTagName?.toLowerCase();
    if (UNSEEN.has(name)) return;
    if (BLOCKS.has(name)) pieces.push('\n');
    for (const child of node.childNodes) visit(child, depth + 1, keepsLines || name === 'pre');
    if (BLOCKS.has(name)) pieces.push('\n');
  };
  visit(root, 0, false);
  return pieces.join('').split('\n').map(oneLine).filter(Boolean).join('\n');
}

function oneLine(text = ''): string {
  return text.replace(/\s+/g, ' ').trim();
}
