// Cuts a page into blocks: the runs of inline content between the edges of block-level elements.
import { commonAncestor, type LightElement, type LightNode, LightText, tagSet } from '../html/light-nodes.ts';
import { oneLine } from '../text/visible-text.ts';
import { isHidden, isUnseen } from './unseen.ts';

export interface Block {
  /** On one line. It is empty in a block of images. */
  text: string;
  /** Its text nodes, images and line breaks. */
  leaves: LightNode[];
  /** The innermost element that holds all its text. */
  holder: LightElement;
  /** The innermost block-level element that holds it. */
  owner: LightElement;
  /** The level of the heading that it is in, or 0. */
  heading: number;
  isCode: boolean;
  images: number;
  links: number;
  /** The length of its text nodes, and of those that are in each kind of inline element. */
  length: number;
  linked: number;
  linkedInPage: number;
  strong: number;
  emphasized: number;
  inControl: number;
  inCode: number;
}

const LINK = 1;
const PAGE_LINK = 2;
const STRONG = 4;
const EMPHASIS = 8;
const CONTROL = 16;
const CODE = 32;
const STYLES = new Map(
  Object.entries({
    b: STRONG,
    strong: STRONG,
    i: EMPHASIS,
    em: EMPHASIS,
    small: EMPHASIS,
    button: CONTROL,
    label: CONTROL,
    code: CODE,
    tt: CODE,
    kbd: CODE,
  }),
);
const LEAF_TAGS = tagSet('img br hr');

/** With `showsHidden`, elements that the markup hides count too. */
function cutIntoBlocks(root: LightElement, showsHidden: boolean): Block[] {
  const cutter = new BlockCutter(root, showsHidden);
  cutter.visit(root, 0);
  return cutter.blocks;
}

function emptyBlock(owner: LightElement): Block {
  // prettier-ignore
  return {
    text: '', leaves: [], holder: owner, owner, heading: 0, isCode: false,
    images: 0, links: 0, length: 0, linked: 0, linkedInPage: 0, strong: 0, emphasized: 0, inControl: 0, inCode: 0,
  };
}

class BlockCutter {
  readonly blocks: Block[] = [];
  readonly #showsHidden: boolean;
  #block: Block;
  #owner: LightElement;
  #heading = 0;
  #isCode = false;
  #endsInBreak = false;

  constructor(root: LightElement, showsHidden: boolean) {
    this.#showsHidden = showsHidden;
    this.#owner = root;
    this.#block = emptyBlock(root);
  }

  visit(element: LightElement, outerStyles: number): void {
    const { name } = element;
    // Highlighters put each line of code in an element of its own.
    const isEdge =
      !this.#isCode && (element.isBlock || (name === 'button' && this.#heading === 0 && this.#owner.name !== 'p'));
    const owner = this.#owner;
    const heading = this.#heading;
    const isCode = this.#isCode;
    if (isEdge) {
      this.#endBlock();
      this.#owner = element;
      this.#heading ||= element.headingLevel;
      this.#isCode = name === 'pre';
    }
    const href = name === 'a' ? element.get('href') : undefined;
    const styles =
      outerStyles | (href === undefined ? (STYLES.get(name) ?? 0) : href.startsWith('#') ? LINK | PAGE_LINK : LINK);
    if (href !== undefined) this.#block.links++;

    for (const child of element.children) {
      if (child instanceof LightText) this.#addText(child, styles);
      else if (!this.#isShown(child)) continue;
      else if (LEAF_TAGS.has(child.name)) this.#addLeaf(child);
      else this.visit(child, styles);
    }

    if (isEdge) this.#endBlock();
    this.#owner = owner;
    this.#heading = heading;
    this.#isCode = isCode;
  }

  #isShown(element: LightElement): boolean {
    if (isUnseen(element) || (this.#isCode && element.name === 'button')) return false;
    return this.#showsHidden || !isHidden(element);
  }

  #addText(node: LightText, styles: number): void {
    const block = this.#block;
    const { length } = node.text.trim();
    if (length === 0 && block.leaves.length === 0 && !this.#isCode) return;
    block.leaves.push(node);
    block.text += node.text;
    if (length === 0) return;
    this.#endsInBreak = false;
    block.holder = block.length === 0 ? node.parent : commonAncestor(block.holder, node.parent);
    block.length += length;
    if (styles & LINK) block.linked += length;
    if (styles & PAGE_LINK) block.linkedInPage += length;
    if (styles & STRONG) block.strong += length;
    if (styles & EMPHASIS) block.emphasized += length;
    if (styles & CONTROL) block.inControl += length;
    if (styles & CODE) block.inCode += length;
  }

  #addLeaf(element: LightElement): void {
    const block = this.#block;
    if (element.name === 'hr') return this.#isCode ? undefined : this.#endBlock();
    block.leaves.push(element);
    if (element.name === 'img') {
      if (block.length === 0) block.holder = element.parent!;
      block.images++;
    } else if (this.#endsInBreak && !this.#isCode) this.#endBlock();
    else {
      block.text += ' ';
      this.#endsInBreak = true;
    }
  }

  #endBlock(): void {
    const block = this.#block;
    this.#endsInBreak = false;
    if (block.leaves.length === 0) {
      block.links = 0;
      return;
    }
    this.#block = emptyBlock(this.#owner);
    if (block.length + block.images === 0) return;
    block.text = oneLine(block.text);
    block.owner = this.#owner;
    block.heading = this.#heading;
    block.isCode = this.#isCode;
    this.blocks.push(block);
  }
}

/** Returns the blocks that a reader sees. Some pages hide all their content until a script has run. */
export function visibleBlocks(root: LightElement): Block[] {
  const lengthOf = (blocks: Block[]): number => blocks.reduce((sum, { length, linked }) => sum + length - linked, 0);
  const shown = cutIntoBlocks(root, false);
  if (lengthOf(shown) >= 300) return shown;
  const all = cutIntoBlocks(root, true);
  return lengthOf(all) >= 1000 ? all : shown;
}
