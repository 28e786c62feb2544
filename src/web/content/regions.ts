// A region is an element with the range of blocks that it holds, and with what it inherits from its ancestors.
import type { LightElement } from '../html/light-nodes.ts';
import type { Block } from './blocks.ts';
import { markupOf, markupWords, scoreWords, type Vocabulary, type WordScores } from './vocabulary.ts';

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

const bitsBy = (column: 0 | 1): Map<string, number> =>
  new Map(
    Object.values(LANDMARKS).flatMap((lists, i) =>
      (lists[column].match(/\S+/g) ?? []).map((word) => [word, 1 << i] as const),
    ),
  );
const TAG_BITS = bitsBy(0);
const WORD_BITS = bitsBy(1);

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
  landmarks: Float32Array;
  /** The scores of the names of this element and of the ancestors that hold the same blocks. */
  names: WordScores;
  /** The lowest and the highest score of any name from here up to a wrapper, and a sum in which near names count most. */
  inherited: WordScores;
  /** A hash of its tag and first class, and one that covers its ancestors' too. Like parts of a page share them. */
  shape: number;
  path: number;
}

interface Markup {
  bits: number;
  scores: WordScores;
}

const NO_SCORES: WordScores = { mean: 0, min: 0, max: 0 };
const NO_LANDMARKS = new Float32Array(LANDMARK_NAMES.length);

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
    const shape = hashShape(element);
    const path = (Math.imul(parent?.path ?? 0, 31) + shape) & 0x3fffffff;
    // prettier-ignore
    const region: Region = {
      element, parent, start, end: start, wider: undefined, landmarks: NO_LANDMARKS, names: NO_SCORES, inherited: NO_SCORES, shape, path,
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

  const markups = new Map<string, Markup>();
  for (const region of all) {
    const text = markupOf(region.element);
    let markup = markups.get(text);
    if (!markup) markups.set(text, (markup = readMarkup(text, vocabulary)));
    if (region.parent) inherit(region, region.parent, markup, shareOf(region));
  }
  return { holders, all };
}

function readMarkup(text: string, vocabulary: Vocabulary): Markup {
  // A blog lists a post's tags and categories among its classes.
  const words = markupWords(text.replace(/(?<!\S)(?:tag|category|author)-\S+-\S+/g, ''));
  return {
    bits: words.reduce((bits, word) => bits | (WORD_BITS.get(word) ?? 0), 0),
    scores: scoreWords(words, vocabulary.markup),
  };
}

function inherit(region: Region, parent: Region, { bits, scores }: Markup, share: number): void {
  const isSame = parent.start === region.start && parent.end === region.end;
  region.wider = isSame ? parent.wider : parent;
  const landmarks = bits | (TAG_BITS.get(region.element.name) ?? 0);
  region.landmarks = landmarks === 0 ? parent.landmarks : parent.landmarks.slice();
  for (let i = 0; landmarks >> i; i++) if ((landmarks >> i) & 1) region.landmarks[i] = share;
  region.names = isSame ? combine(scores, parent.names, 1) : scores;
  region.inherited = share > WRAPPER_SHARE ? NO_SCORES : combine(scores, parent.inherited, 0.8);
}

function combine(own: WordScores, outer: WordScores, outerWeight: number): WordScores {
  if (own.min === 0 && own.max === 0) return outer;
  return {
    mean: own.mean + outerWeight * outer.mean,
    min: Math.min(own.min, outer.min),
    max: Math.max(own.max, outer.max),
  };
}

function hashShape({ name, className }: LightElement): number {
  let hash = 0;
  for (let i = 0; i < name.length; i++) hash = (Math.imul(hash, 33) + name.charCodeAt(i)) | 0;
  for (let i = 0, code; (code = className.charCodeAt(i)) > 0x20; i++)
    if (code > 0x39) hash = (Math.imul(hash, 33) + code) | 0;
  return hash & 0x3fffffff;
}
