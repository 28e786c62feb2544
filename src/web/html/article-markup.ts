// Writes elements as the markup of an article. Articles are hashed, and clients of all releases must agree on the hash,
// so this form is fixed in every detail, also where it differs from the HTML standard's.
import { CommentNode, HTMLElement, type Node } from 'node-html-parser';
import { tagSet } from './light-nodes.ts';

export const RAW_TEXT_TAGS = tagSet('script style');
const UNESCAPED_TAGS = tagSet('script style textarea title');
const VOID_TAGS = tagSet('area base br col embed hr img input keygen link menuitem meta param source track wbr');
/** Without a value, these are left out, and those are written without `=""`. */
const OMITTED_IF_EMPTY = tagSet('class id style');
const BARE_IF_EMPTY = tagSet(
  'allowfullscreen allowpaymentrequest async autofocus autoplay checked contenteditable controls default defer disabled ' +
    'draggable formnovalidate hidden ismap itemscope loop multiple muted nomodule novalidate open playsinline readonly ' +
    'required reversed selected truespeed',
);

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
  if (!isSvg && UNESCAPED_TAGS.has(element.rawTagName)) return element.textContent;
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
