// A region is an element with the range of blocks that it holds, and with what it inherits from its ancestors.
import type { LightElement } from '../html/light-nodes.ts';
import type { Block } from './blocks.ts';
import { hashWord, markupWords, NO_SCORES, scoreWords, type Vocabulary, type WordScores } from './vocabulary.ts';

/** Kinds of element that tell what a part of a page is for: by their tags, and by the words of their class, id or role. */
const LANDMARKS = {
  nav: ['nav menu', 'nav navigation navbar menu menubar submenu navheader navfooter topnav sidenav'],
  aside: ['aside', 'sidebar aside complementary rail widget widgets sphinxsidebar'],
  footer: ['footer', 'footer contentinfo colophon copyright'],
  header: ['header', 'header masthead banner topbar'],
  main: ['main', 'main'],
  article: ['article', ''],
  body: ['', 'article entry story prose richtext wysiwyg markdown body text description'],
  form: ['form fieldset', 'form search login signup newsletter subscribe subscription'],
  figure: ['figure figcaption', 'caption credit credits gallery figure'],
  quote: ['blockquote', 'quote'],
  table: ['table', ''],
  list: ['ul ol', ''],
  definitions: ['dl details', 'faq accordion'],
  noscript: ['noscript', ''],
  comments: ['', 'comment comments commentlist respond disqus kommentar kommentare reply replies review reviews'],
  thread: ['', 'forum thread topic message postbit answer question discussion'],
  related: [
    '',
    'related recommended recommendations teaser teasers popular trending recent latest similar more next prev previous',
  ],
  share: ['', 'share sharing social follow sharedaddy'],
  advert: ['', 'ad ads advert advertisement sponsor sponsored promo cta'],
  overlay: ['dialog', 'modal popup overlay dialog drawer dropdown tooltip cookie cookies consent gdpr'],
  byline: ['address time', 'author byline bio meta date tags categories'],
  trail: ['', 'breadcrumb breadcrumbs pagination pager toc'],
  product: ['', 'product price card tile item'],
  filter: ['', 'filter filters facet facets sort cart'],
  hidden: ['', 'hidden hide mobile print'],
  note: ['', 'note admonition warning footnote footnotes callout tip'],
} as const;

export type Landmark = keyof typeof LANDMARKS;
export const LANDMARK_NAMES = Object.keys(LANDMARKS) as Landmark[];

const bitsIn = (column: 0 | 1): [string, number][] =>
  Object.values(LANDMARKS).flatMap((lists, i) =>
    (lists[column].match(/\S+/g) ?? []).map((word): [string, number] => [word, 1 << i]),
  );
const TAG_BITS = new Map(bitsIn(0));
const WORD_BITS = new Map(bitsIn(1).map(([word, bit]) => [hashWord(word), bit]));

/** An element that holds more of the page's text than this is a wrapper, whose name says nothing of a block. */
const WRAPPER_SHARE = 0.7;

export interface Region {
  element: LightElement;
  parent: Region | undefined;
  /** Its blocks are those from `start`, and before `end`. */
  start: number;
  end: number;
  /** The nearest ancestor that holds more blocks. */
  wider: Region | undefined;
  /** For each landmark, the share of the page's text in the nearest one around it, or 0. */
  landmarks: readonly number[];
  /** The scores of the names of this element and of the ancestors that hold the same blocks. */
  names: WordScores;
  /** The lowest and the highest score of any name from here up to a wrapper, and a sum in which near names count most. */
  inherited: WordScores;
  /** A hash of the tag and first class of the element and of its ancestors. Like parts of a page share it. */
  path: number;
}

const NO_LANDMARKS = Array.from(new Float64Array(LANDMARK_NAMES.length));

/** Returns the region of each block's holder, and all regions with parents first. `shareOf` measures a range of blocks. */
export function findRegions(
  blocks: readonly Block[],
  shareOf: (region: Region) => number,
  vocabulary: Vocabulary,
): { holders: Region[]; all: Region[] } {
  const all: Region[] = [];
  // The regions around the current block, by depth.
  const open: Region[] = [];
  const enter = (element: LightElement, start: number): Region => {
    if (open[element.depth]?.element === element) return open[element.depth]!;
    const parent = element.parent && enter(element.parent, start);

    const path = (Math.imul(parent?.path ?? 0, 31) + hashShape(element)) & 0x3fffffff;
    // prettier-ignore
    const region: Region = {
      element, parent, start, end: start, wider: undefined, landmarks: NO_LANDMARKS, names: NO_SCORES, inherited: NO_SCORES, path,
    };
    all.push(region);
    return (open[element.depth] = region);
  };
  const holders = blocks.map(({ holder }, i) => {
    const region = enter(holder, i);
    region.end = i + 1;
    return region;
  });
  for (const { parent, end } of all.toReversed()) if (parent && end > parent.end) parent.end = end;

  for (const region of all) if (region.parent) inherit(region, region.parent, shareOf(region), vocabulary);
  return { holders, all };
}

function inherit(region: Region, parent: Region, share: number, vocabulary: Vocabulary): void {
  const words = markupWords(region.element);
  const scores = scoreWords(words, vocabulary.markup);
  const isSame = parent.start === region.start && parent.end === region.end;
  region.wider = isSame ? parent.wider : parent;
  let bits = TAG_BITS.get(region.element.name) ?? 0;
  for (const word of words) bits |= WORD_BITS.get(word) ?? 0;
  region.landmarks = bits === 0 ? parent.landmarks : withShare(parent.landmarks, bits, share);
  region.names = isSame ? combine(scores, parent.names, 1) : scores;
  region.inherited = share > WRAPPER_SHARE ? NO_SCORES : combine(scores, parent.inherited, 0.8);
}

function withShare(outer: readonly number[], bits: number, share: number): number[] {
  const landmarks = outer.slice();
  for (let i = 0; bits >> i; i++) if ((bits >> i) & 1) landmarks[i] = share;
  return landmarks;
}

function combine(own: WordScores, outer: WordScores, outerWeight: number): WordScores {
  if (own === NO_SCORES) return outer;
  if (outer === NO_SCORES) return own;
  return {
    mean: own.mean + outerWeight * outer.mean,
    min: Math.min(own.min, outer.min),
    max: Math.max(own.max, outer.max),
  };
}

function hashShape({ name, className }: LightElement): number {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = (Math.imul(hash, 33) + name.charCodeAt(i)) | 0;
  for (let i = 0, code; i < className.length && (code = className.charCodeAt(i)) > 0x20; i++)
    if (code > 0x39) hash = (Math.imul(hash, 33) + code) | 0;
  return hash & 0x3fffffff;
}
