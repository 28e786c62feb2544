import { escapeUTF8 } from 'entities/escape';
import { Parser } from 'htmlparser2';
import { parse } from 'node-html-parser';

export interface PageToParse {
  url: string;
  title: string;
  html: string;
  /** XHTML, in which `<script/>` is complete. */
  isXml: boolean;
}

const UNSEEN = new Set(['script', 'style', 'template', 'title', 'svg', 'iframe', 'noembed']);
const BLOCKS = new Set(
  (
    'address article aside blockquote br button caption center dd details dialog div dl dt fieldset figcaption figure ' +
    'footer form h1 h2 h3 h4 h5 h6 header hr legend li main menu nav ol option p pre section summary table td textarea th tr ul'
  ).split(' '),
);
// XML 1.0 §2.2: not even an escape can carry these.
const NOT_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
/** A tree takes a hundred times the memory of its text, so one is built only of the part that holds the metadata. */
const MAX_HEAD_LENGTH = 256 * 1024;

/** A page's metadata and visible text as an XML document. Throws if the page cannot be read as HTML. */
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

function visibleText(html: string, isXml: boolean, maxNesting: number): string {
  const lines: string[] = [];
  let line = '';
  let [depth, preDepth] = [0, 0];
  let hiddenFrom: number | undefined;
  const endLine = (): void => {
    if (line) lines.push(...(preDepth > 0 ? line.split('\n') : [line]).map(oneLine).filter(Boolean));
    line = '';
  };
  const handler: ConstructorParameters<typeof Parser>[0] = {
    onopentag(name, { hidden }) {
      if (++depth > maxNesting) throw new Error(`elements nest more than ${maxNesting} deep`);
      if (UNSEEN.has(name) || (hidden !== undefined && hidden !== 'until-found' && name !== 'html' && name !== 'body'))
        hiddenFrom ??= depth;
      if (BLOCKS.has(name)) endLine();
      if (name === 'pre') preDepth++;
    },
    ontext(text) {
      if (hiddenFrom === undefined) line += text;
    },
    onclosetag(name) {
      if (BLOCKS.has(name)) endLine();
      if (name === 'pre') preDepth--;
      if (hiddenFrom === depth--) hiddenFrom = undefined;
    },
  };
  new Parser(handler, { recognizeSelfClosing: isXml }).end(
    isXml ? html.replace(/<(script|style|title|textarea|iframe)\b[^<>]*\/>/g, '') : html,
  );
  endLine();
  return lines.join('\n');
}

function oneLine(text = ''): string {
  return text.replace(/\s+/g, ' ').trim();
}
