import { LightElement, LightText } from '../html/light-nodes.ts';
import { type LightTree, parseLightTree } from '../html/light-tree.ts';
import { Declared } from '../metadata/declared.ts';
import { resolveBase } from '../url/resolve.ts';
import { BlockModel, type StoredModel } from './block-model.ts';
import { visibleBlocks } from './blocks.ts';
import { PageLayout } from './page-layout.ts';
import { pruneTo } from './prune.ts';
import { selectBlocks } from './select-blocks.ts';
import stored from './model.json' with { type: 'json' };

export interface AnalyzedPage {
  url: string;
  /** What its links are relative to. */
  base: string;
  tree: LightTree;
  declared: Declared;
  layout: PageLayout;
  /** For each of the layout's blocks, the probability that it is main content. */
  scores: Float32Array;
  /** The page without its menus, teasers and comments. */
  content: LightElement;
}

const MAX_BASE_LENGTH = 2000;

let model: BlockModel | undefined;

/** Finds a page's main content. Throws `TooManyElements`. */
export function analyzePage(html: string, url: string): AnalyzedPage {
  model ??= new BlockModel(stored as unknown as StoredModel);
  const tree = parseLightTree(html);
  const declared = new Declared(tree);
  const blocks = visibleBlocks(tree.root);
  const layout = new PageLayout(
    blocks.filter(({ text }) => text),
    declared,
    model.vocabulary,
  );
  const scores = model.score(layout);
  const kept = selectBlocks(blocks, layout, scores);
  const length = kept.reduce((sum, { text }) => sum + text.length, 0);
  const content = (length < 300 && declaredBody(declared, length)) || pruneTo(tree.root, kept);
  const base = resolveBase(url, (declared.base?.length ?? 0) > MAX_BASE_LENGTH ? undefined : declared.base);
  return { url, base, tree, declared, layout, scores, content };
}

/** A page that a script fills in may still have its text in JSON-LD. */
function declaredBody({ linkedData }: Declared, foundLength: number): LightElement | undefined {
  const [body = ''] = linkedData.read('articleBody');
  if (body.length <= 2 * foundLength + 200) return undefined;
  if (/<\/p>|<br/i.test(body)) {
    const { root } = parseLightTree(body);
    return pruneTo(root, visibleBlocks(root));
  }
  const paragraph = new LightElement('p', [], undefined);
  paragraph.children.push(new LightText(body, paragraph));
  return paragraph;
}
