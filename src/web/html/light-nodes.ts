// The nodes of a light tree, which holds what the readers of text need and nothing else.
import { decodeHTMLAttribute } from 'entities/decode';
import { LAZY_ATTRIBUTES, LAZY_SRCSET_ATTRIBUTES } from './asset-attributes.ts';
import { NameTable } from './name-table.ts';

export const tagSet = (names: string): ReadonlySet<string> => new Set(names.split(' '));

/** The elements that start and end a line. */
export const BLOCK_TAGS = tagSet(
  'address article aside blockquote body caption center dd details dialog dir div dl dt fieldset figcaption figure footer ' +
    'form h1 h2 h3 h4 h5 h6 header hgroup hr legend li listing main menu nav noscript ol p pre search section summary table ' +
    'tbody td tfoot th thead tr ul xmp',
);

/** An element keeps only these attributes. */
export const KEPT_ATTRIBUTES = new NameTable([
  ...tagSet(
    'class id role style hidden open aria-hidden href rel src alt width height title lang xml:lang name property ' +
      'http-equiv content itemprop itemtype datetime colspan rowspan start data-lang data-language alttext encoding ' +
      'shadowrootmode srcset',
  ),
  ...LAZY_ATTRIBUTES,
  ...LAZY_SRCSET_ATTRIBUTES,
]);

export const COMMON_TAGS = new NameTable([
  ...BLOCK_TAGS,
  ...tagSet(
    'a span img br b i em strong code svg path use g button input label option select meta link script style source picture time small sup',
  ),
]);

export class LightText {
  readonly text: string;
  readonly parent: LightElement;

  constructor(text: string, parent: LightElement) {
    this.text = text;
    this.parent = parent;
  }
}

export class LightElement {
  name: string;
  readonly children: LightNode[] = [];
  readonly parent: LightElement | undefined;
  readonly depth: number;
  readonly isBlock: boolean;
  /** 1 to 6 for a heading, and otherwise 0. */
  readonly headingLevel: number;
  /** As written. */
  readonly className: string;
  /** As `TagScanner.attributeList` gives them. */
  readonly attributes: readonly string[];

  constructor(name: string, attributes: readonly string[], parent: LightElement | undefined) {
    this.name = name;
    this.attributes = attributes;
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : 0;
    this.isBlock = BLOCK_TAGS.has(name);
    this.headingLevel = this.isBlock && name.length === 2 && name[0] === 'h' ? Number(name[1]) || 0 : 0;
    this.className = this.get('class') ?? '';
  }

  /** Returns the value of one of `KEPT_ATTRIBUTES`. */
  get(name: string): string | undefined {
    const { attributes } = this;
    for (let i = 0; i < attributes.length; i += 2) {
      if (attributes[i] !== name) continue;
      const value = attributes[i + 1]!;
      return value.includes('&') ? decodeHTMLAttribute(value) : value;
    }
    return undefined;
  }
}

export type LightNode = LightElement | LightText;

/** Returns the text under a node. It stops soon after `maxLength`, or after as many nodes, so nested calls stay cheap. */
export function textIn(root: LightNode, maxLength = Infinity): string {
  let text = '';
  let visits = 0;
  const visit = (node: LightNode): void => {
    if (node instanceof LightText) text += node.text;
    else if (node.name !== 'svg' && node.name !== 'template') {
      const gap = node.isBlock || node.name === 'br' ? ' ' : '';
      text += gap;
      for (const child of node.children) {
        if (text.length > maxLength || ++visits > maxLength) break;
        visit(child);
      }
      text += gap;
    }
  };
  visit(root);
  return text.length > maxLength ? text.slice(0, maxLength + 1) : text;
}

/** Returns the outermost elements under `root` that `matches` accepts. */
export function findOutermost(
  root: LightElement,
  matches: (element: LightElement) => boolean,
  found: LightElement[] = [],
): LightElement[] {
  for (const child of root.children) {
    if (child instanceof LightText) continue;
    if (matches(child)) found.push(child);
    else findOutermost(child, matches, found);
  }
  return found;
}

export function commonAncestor(one: LightElement, other: LightElement): LightElement {
  let a = one;
  let b = other;
  while (a !== b) {
    if (a.depth > b.depth) a = a.parent!;
    else b = b.parent!;
  }
  return a;
}
