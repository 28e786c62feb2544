// Reads mended markup into elements, and writes elements as the markup of an article. Articles are hashed, and clients of all releases must agree on the hash,
// so this form is fixed in every detail, also where it differs from the HTML standard's.
import { decodeHTML } from 'entities/decode';
import { escapeAttribute, escapeText } from 'entities/escape';
import { Parser } from 'htmlparser2';
import { CommentNode, HTMLElement, type Node, TextNode } from 'node-html-parser';
import { tagSet } from './light-nodes.ts';

const RAW_TEXT_TAGS = tagSet('script style');
/** The parser gives their content as text, and it counts as markup. */
const FRAME_TAGS = tagSet('iframe noembed noframes');
const UNESCAPED_TAGS = tagSet('script style textarea title');
const VOID_TAGS = tagSet('area base br col embed hr img input keygen link menuitem meta param source track wbr');
/** Without a value, these are left out, and those are written without `=""`. */
const OMITTED_IF_EMPTY = tagSet('class id style');
const BARE_IF_EMPTY = tagSet(
  'allowfullscreen allowpaymentrequest async autofocus autoplay checked contenteditable controls default defer disabled ' +
    'draggable formnovalidate hidden ismap itemscope loop multiple muted nomodule novalidate open playsinline readonly ' +
    'required reversed selected truespeed',
);

/** `:empty` looks at each child's `text`, and must pass over white space and comments. */
class Space extends TextNode {
  override get text(): string {
    return '';
  }
}
class Comment extends CommentNode {
  override get text(): string {
    return '';
  }
}

/** Returns an element without a name that holds the markup's nodes. */
export function readMendedMarkup(markup: string, isInFrame = false): HTMLElement {
  const root = new HTMLElement('', {});
  let parent = root;
  let text = '';
  const endText = (): void => {
    if (text && FRAME_TAGS.has(parent.rawTagName) && !isInFrame) {
      parent.childNodes = readMendedMarkup(text, true).childNodes;
      for (const child of parent.childNodes) child.parentNode = parent;
    } else if (text) parent.childNodes.push(toTextNode(text, parent));
    text = '';
  };
  const handler: ConstructorParameters<typeof Parser>[0] = {
    ontext: (piece) => (text += piece),
    oncomment(data) {
      endText();
      parent.childNodes.push(new Comment(data, parent));
    },
    onopentag(name, attributes) {
      endText();
      if (attributes.class) attributes.class = [...new Set(attributes.class.split(/\s+/))].filter(Boolean).join(' ');
      const written = Object.entries(attributes).map(([key, value]) => `${key}="${escapeAttribute(value)}"`);
      const element = new HTMLElement(name.toLowerCase(), {}, written.join(' '), parent);
      parent.childNodes.push(element);
      parent = element;
    },
    onclosetag(name) {
      endText();
      // Selectors do not reach into a template, so its content is kept as one piece.
      if (name === 'template' && parent.childNodes.length > 0)
        parent.childNodes = [new TextNode(innerHtml(parent), parent)];
      parent = parent.parentNode ?? root;
    },
  };
  new Parser(handler, { lowerCaseAttributeNames: false }).end(markup);
  endText();
  return root;
}

function toTextNode(text: string, parent: HTMLElement): TextNode {
  const name = parent.rawTagName;
  if (/^[\t\n\f\r ]+$/.test(text)) return new Space(text, parent);
  if (RAW_TEXT_TAGS.has(name) && !isInSvg(parent)) return new TextNode(text, parent);
  // The content of these counts as it is written, with its entities.
  return new TextNode(escapeText(name === 'textarea' || RAW_TEXT_TAGS.has(name) ? escapeText(text) : text), parent);
}

export function innerHtml(element: HTMLElement): string {
  return writeChildren(element, isInSvg(element));
}

export function outerHtml(element: HTMLElement): string {
  return write(element, isInSvg(element));
}

function isInSvg(element: HTMLElement | null): boolean {
  return element !== null && (element.rawTagName === 'svg' || isInSvg(element.parentNode));
}

function writeChildren(element: HTMLElement, isSvg: boolean): string {
  const name = element.rawTagName;
  if (!isSvg && UNESCAPED_TAGS.has(name))
    return element.childNodes.map(({ rawText }) => (RAW_TEXT_TAGS.has(name) ? rawText : decodeHTML(rawText))).join('');
  return element.childNodes.map((node) => write(node, isSvg)).join('');
}

function write(node: Node, isUnderSvg: boolean): string {
  if (node instanceof CommentNode) return `<!--${node.rawText}-->`;
  if (!(node instanceof HTMLElement)) return node.rawText.replaceAll('&nbsp;', '&#160;');
  const name = node.rawTagName;
  const isSvg = isUnderSvg || name === 'svg';
  const attributes = Object.entries(node.attributes).map(([key, value]) => {
    if (!value && OMITTED_IF_EMPTY.has(key)) return '';
    return !value && BARE_IF_EMPTY.has(key) ? ` ${key}` : ` ${key}="${value.replaceAll('"', '&quot;')}"`;
  });
  const start = `<${name}${attributes.join('')}`;
  if (node.childNodes.length === 0 && isSvg) return `${start} />`;
  if (node.childNodes.length === 0 && VOID_TAGS.has(name)) return `${start}>`;
  return `${start}>${writeChildren(node, isSvg)}</${name}>`;
}
