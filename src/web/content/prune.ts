import { findOutermost, LightElement, type LightNode, LightText, tagSet, textIn } from '../html/light-nodes.ts';
import { normalizeSource } from '../html/light-tree.ts';
import type { Block } from './blocks.ts';

const KEEP_THEIR_PLACE = tagSet('td th hr source');

/** Returns a copy of the tree that holds only these blocks. Each form of output is written from it. */
export function pruneTo(root: LightElement, blocks: readonly Block[]): LightElement {
  const kept = new Set<LightNode>();
  for (const { leaves } of blocks) {
    for (const leaf of leaves)
      for (let node: LightNode | undefined = leaf; node && !kept.has(node); node = node.parent) kept.add(node);
  }
  return copyKept(root, undefined, kept, false);
}

function copyKept(
  source: LightElement,
  parent: LightElement | undefined,
  kept: ReadonlySet<LightNode>,
  isInCode: boolean,
): LightElement {
  const copy = new LightElement(source.name, source.attributes, parent);
  const { children } = copy;
  const isCode = isInCode || source.name === 'pre';
  const addText = (text: string, to = copy): number => to.children.push(new LightText(text, to));
  for (const node of source.children) {
    if (node instanceof LightText) {
      if (kept.has(node)) children.push(node);
    } else if (!kept.has(node)) {
      // An empty cell holds its column's place, and any other block still parts the text around it.
      const last = children.at(-1);
      const keepsPlace = KEEP_THEIR_PLACE.has(node.name);
      if (keepsPlace || (node.isBlock && !isCode && last && !(last instanceof LightElement && last.isBlock)))
        children.push(new LightElement(keepsPlace ? node.name : 'div', node.attributes, copy));
    } else if (node.name === 'math' && texOf(node)) {
      const code = new LightElement('code', [], copy);
      addText(texOf(node), code);
      addText('$');
      children.push(code);
      addText('$');
    } else {
      if (!isCode && isExponent(node, children.at(-1))) addText('^');
      children.push(copyKept(node, copy, kept, isCode));
      if (node.name === 'button') addText(' ');
    }
  }
  return copy;
}

function texOf(math: LightElement): string {
  const isTex = (element: LightElement): boolean =>
    element.name === 'annotation' && /tex/i.test(element.get('encoding') ?? '');
  const [annotation] = findOutermost(math, (element) => isTex(element) || element.name === 'math').filter(isTex);
  return (annotation ? textIn(annotation) : normalizeSource(math.get('alttext') ?? '')).trim();
}

/** Without a mark, 10<sup>3</sup> would read as 103. */
function isExponent({ name, children: [first] }: LightElement, before: LightNode | undefined): boolean {
  return (
    name === 'sup' &&
    first instanceof LightText &&
    /^[-−]?\d/.test(first.text) &&
    before instanceof LightText &&
    /\d/.test(before.text.slice(-1))
  );
}
