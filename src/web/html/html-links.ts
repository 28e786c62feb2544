import { isOrdinaryLabel, MAX_LABEL_MARKUP } from './action-hints.ts';
import { decode } from './charset.ts';
import { findLinkTags, type LinkTags } from './link-tags.ts';
import { type HtmlFindings, type HtmlOptions, TagReader } from './tag-reader.ts';
import { tagCode, TagScanner } from './tag-scanner.ts';
import { TextCollector } from './text-collector.ts';

// `noframes` and `noscript` are left out: like a browser with those features off, we read the markup in them.
const TEXT_ELEMENTS = ['script', 'style', 'title', 'textarea', 'xmp', 'iframe', 'noembed', 'plaintext'];
const LINK_ELEMENTS = ['a', 'area', 'frame', 'link', 'meta', 'base', 'svg', 'math', 'input', 'noscript'];
const NAMES = new Map([...LINK_ELEMENTS, ...TEXT_ELEMENTS].map((name) => [tagCode(name), name]));
const INLINE = new Set('a b i u s em strong span code small sub sup mark font tt'.split(' ').map(tagCode));
const IMG = tagCode('img');
// In these encodings, the bytes of "<" or a quote can be part of another character.
const NOT_ASCII_SAFE = /^(?:utf-16|iso-2022-jp|replacement)/;

/**
 * Finds what a page links to, in time linear in its size. Forms are never a source. A repeated link may be left out, and
 * so may a fragment that is no route. Markup is ASCII, so it is scanned as bytes, and only the few values we keep are decoded.
 */
export function scanHtml(body: Buffer, encoding: string, options: HtmlOptions): HtmlFindings {
  if (NOT_ASCII_SAFE.test(encoding)) return scanHtml(Buffer.from(decode(body, encoding)), 'utf-8', options);
  const { text, assets, isInline, xml = false, trustsFiles = false } = options;
  // A `srcdoc` is read while the link tags of its page are still in use.
  const needsAllTags = text || assets || isInline;
  const linkTags = !needsAllTags && findLinkTags(body, { isXml: xml, trustsFiles, labelBytes: MAX_LABEL_MARKUP });
  return linkTags ? readLinkTags(linkTags, encoding, options) : readAllTags(body, encoding, options);
}

function readLinkTags(linkTags: LinkTags, encoding: string, options: HtmlOptions): HtmlFindings {
  const tags = new TagScanner(linkTags.excerpts);
  const reader = new TagReader(tags, encoding, options);
  while (linkTags.next() && !reader.hasTooMany) {
    const { plainUrl, content } = linkTags;
    if (plainUrl !== undefined && (content === undefined || isOrdinaryLabel(content))) {
      reader.addPage(plainUrl);
      continue;
    }
    tags.advanceTo(linkTags.start);
    tags.next();
    const name = NAMES.get(tags.code)!;
    if (name === 'a' || name === 'area') reader.readLink(linkTags.isForeign, content);
    else if (name === 'title') reader.readText(name, content!);
    else readInlineFrame(reader.readOther(name, linkTags.isInNoscript), reader, options);
  }
  reader.found.mayRunScripts = linkTags.hasScript || undefined;
  return reader.found;
}

function readAllTags(body: Buffer, encoding: string, options: HtmlOptions): HtmlFindings {
  const tags = new TagScanner(body.toString('latin1'));
  const reader = new TagReader(tags, encoding, options);
  const { found } = reader;
  const text = options.text ? new TextCollector((bytes) => reader.readable(bytes), options.context ?? false) : null;
  let foreignDepth = 0;
  let isInNoscript = false;
  while (!reader.hasTooMany && tags.next(foreignDepth > 0)) {
    const name = NAMES.get(tags.code);
    if (text) {
      text.add(tags.passedText());
      if (!INLINE.has(tags.code)) text.add(tags.code === IMG ? ` ${tags.attribute('alt') ?? ''} ` : ' ');
      if (name === 'a') text.closeAnchor();
    }
    if (name === 'svg' || name === 'math')
      foreignDepth = Math.max(0, foreignDepth + (tags.isEndTag ? -1 : tags.selfClosing ? 0 : 1));
    if (name === 'noscript') isInNoscript = !tags.isEndTag;
    if (tags.isEndTag) continue;
    if (options.assets) reader.readAssets();
    if (!name) continue;

    if (name === 'a' || name === 'area') {
      const known = found.references.length;
      reader.readLink(foreignDepth > 0);
      if (name === 'a' && found.references.length > known) text?.openAnchor(found.references.at(-1)!);
      continue;
    }
    readInlineFrame(reader.readOther(name, isInNoscript), reader, options);
    if (!TEXT_ELEMENTS.includes(name)) continue;
    if (name === 'script' || name === 'iframe') found.mayRunScripts = true;
    const holdsNoText = foreignDepth > 0 ? tags.selfClosing || name === 'title' : tags.selfClosing && options.xml;
    if (!holdsNoText) reader.readText(name, tags.takeText(name));
  }
  text?.add(tags.passedText());
  found.text = text?.finish();
  return found;
}

/** Adds the links in the `srcdoc` of a frame. Frames within that are not read. */
function readInlineFrame(srcdoc: string | undefined, reader: TagReader, options: HtmlOptions): void {
  if (!srcdoc || options.isInline) return;
  for (const reference of scanHtml(Buffer.from(srcdoc), 'utf-8', { ...options, isInline: true }).references)
    reader.add(reference);
}
