// The measures of a page's blocks from which their features are made.
import type { Declared } from '../metadata/declared.ts';
import type { Block } from './blocks.ts';
import { findRegions, type Region } from './regions.ts';
import { addToHash, leadingWords, markupOf, scoreWords, type Vocabulary, type WordScores } from './vocabulary.ts';

export interface Range {
  start: number;
  end: number;
}

/** Gives the sum of a measure over any range of blocks in constant time. */
export class RangeSums {
  readonly #sums: Float64Array;
  readonly total: number;

  constructor(count: number, measure: (index: number) => number) {
    this.#sums = new Float64Array(count + 1);
    for (let i = 0; i < count; i++) this.#sums[i + 1] = this.#sums[i]! + measure(i);
    this.total = this.#sums[count]!;
  }

  /** The range may reach past either end. */
  between(start: number, end: number): number {
    return this.#sums[Math.min(end, this.#sums.length - 1)]! - this.#sums[Math.max(0, start)]!;
  }

  of({ start, end }: Range): number {
    return this.between(start, end);
  }

  shareOf(range: Range): number {
    return this.of(range) / (this.total || 1);
  }
}

export interface TextMeasures {
  /** The length, in which a Chinese, Japanese or Korean character counts as much as the letters that would say it. */
  size: number;
  /** The part of the size that is running text outside links. */
  prose: number;
  linkShare: number;
  stops: number;
  commas: number;
  digits: number;
  capitals: number;
  /** 1 for a full stop, 2 for a question, 3 for a colon, 4 for an ellipsis, and otherwise 0. */
  ending: number;
  scores: WordScores;
  firstWordScore: number;
  /** The share of its leading words that the page's title has, and the reverse. */
  inTitle: number;
  ofTitle: number;
  /** The number of earlier blocks with the same text. */
  repeats: number;
  hash: number;
}

const PROSE_SIZE = 60;
const MEASURED_LENGTH = 400;

export class PageLayout {
  /** The blocks that have text. */
  readonly blocks: readonly Block[];
  readonly declared: Declared;
  readonly measures: TextMeasures[];
  readonly holders: Region[];
  readonly regions: Region[];
  readonly size: RangeSums;
  readonly prose: RangeSums;
  readonly linked: RangeSums;
  readonly wordScore: RangeSums;
  /** The index of the block that is the page's own heading, or -1. */
  readonly headline: number;
  /** For each block, the nearest heading that is not after it, or -1, and the nearest that is, or the count of blocks. */
  readonly headingBefore: Int32Array;
  readonly headingAfter: Int32Array;
  readonly #textCounts = new Map<number, number>();

  constructor(blocks: readonly Block[], declared: Declared, vocabulary: Vocabulary) {
    const count = blocks.length;
    const titleWords = new Set(leadingWords(declared.titles[0] ?? ''));
    const measures = blocks.map((block) => this.#measure(block, titleWords, vocabulary));
    this.blocks = blocks;
    this.declared = declared;
    this.measures = measures;
    this.size = new RangeSums(count, (i) => measures[i]!.size);
    this.prose = new RangeSums(count, (i) => measures[i]!.prose);
    this.linked = new RangeSums(count, (i) => measures[i]!.size * measures[i]!.linkShare);
    this.wordScore = new RangeSums(count, (i) => measures[i]!.scores.mean);
    ({ holders: this.holders, all: this.regions } = findRegions(
      blocks,
      (region) => this.size.shareOf(region),
      vocabulary,
    ));
    this.headline = this.#findHeadline();
    this.headingBefore = new Int32Array(count);
    this.headingAfter = new Int32Array(count);
    for (let i = 0, last = -1; i < count; i++) this.headingBefore[i] = last = blocks[i]!.heading > 0 ? i : last;
    for (let i = count - 1, next = count; i >= 0; i--) {
      this.headingAfter[i] = next;
      if (blocks[i]!.heading > 0) next = i;
    }
  }

  /** Returns how many blocks have the text of this one. */
  countOf({ hash }: TextMeasures): number {
    return this.#textCounts.get(hash)!;
  }

  #measure({ text, length, linked }: Block, titleWords: ReadonlySet<number>, vocabulary: Vocabulary): TextMeasures {
    const sampled = Math.min(text.length, MEASURED_LENGTH);
    let wide = 0;
    let stops = 0;
    let commas = 0;
    let digits = 0;
    let capitals = 0;
    let hash = 1;
    for (let i = 0; i < sampled; i++) {
      const code = text.charCodeAt(i);
      hash = addToHash(hash, code);
      if ((code >= 0x61 && code < 0x3000) || code === 0x20) continue;
      const isStop = code === 0x2e || code === 0x21 || code === 0x3f;
      if (code === 0x3002 || (isStop && (i + 1 === text.length || text.charCodeAt(i + 1) <= 0x22))) stops++;
      else if (code === 0x2c || code === 0x3001 || code === 0xff0c) commas++;
      else if (code >= 0x3000 && code < 0xd800) wide++;
      else if (code >= 0x41 && code <= 0x5a) capitals++;
      else if (code >= 0x30 && code <= 0x39) digits++;
    }
    const size = text.length * (1 + (1.5 * wide) / sampled);
    const linkShare = linked / length;
    const words = leadingWords(text);
    let shared = 0;
    if (size <= 250) for (const word of words) if (titleWords.has(word)) shared++;
    const repeats = this.#textCounts.get(hash) ?? 0;
    this.#textCounts.set(hash, repeats + 1);
    return {
      size,
      prose: size >= PROSE_SIZE && linkShare < 0.6 && repeats === 0 ? size * (1 - linkShare) : 0,
      linkShare,
      stops,
      commas,
      digits: digits / sampled,
      capitals: capitals / sampled,
      ending: endingOf(text),
      scores: scoreWords(words, vocabulary.text),
      firstWordScore: vocabulary.text.get(words[0] ?? 0) ?? 0,
      inTitle: shared / (words.length || 1),
      ofTitle: Math.min(1, shared / (titleWords.size || 1)),
      repeats,
      hash,
    };
  }

  /** Prefers a high heading that is like the page's title, and that running text follows. */
  #findHeadline(): number {
    let [best, bestScore] = [-1, 0.9];
    for (let i = 0; i < this.blocks.length; i++) {
      const { heading } = this.blocks[i]!;
      const { inTitle, ofTitle, linkShare, size } = this.measures[i]!;
      if (size > 300 || (heading === 0 && ofTitle < 0.5) || (linkShare > 0.5 && isLogo(this.blocks[i]!))) continue;
      const score =
        (heading === 1 ? 1.2 : heading === 2 ? 0.5 : heading > 0 ? 0.3 : -0.7) +
        inTitle * 0.7 +
        ofTitle * 1.5 -
        linkShare * 0.5 +
        Math.min(0.3, this.prose.between(i, i + 15) / 1000) -
        this.prose.shareOf({ start: 0, end: i }) * 0.7;
      if (score > bestScore) [best, bestScore] = [i, score];
    }
    return best;
  }
}

function isLogo({ images, holder, owner }: Block): boolean {
  if (images > 0 || /logo|brand|site/i.test(markupOf(owner) + markupOf(holder))) return true;
  return /^(?:(?:https?:)?\/\/[^/]+)?\.?\/?(?:index\.\w+)?$/.test(holder.get('href') || '#');
}

function endingOf(text: string): number {
  const last = text.charCodeAt(text.length - 1) | 0x20;
  if (last >= 0x61 && last <= 0x7a) return 0;
  const end = text.slice(-5);
  if (/(?:\.\.\.|…)\W?$/.test(end)) return 4;
  if (/[.!。！।]["'”“’»)」]?$/.test(end)) return 1;
  return /[?？؟]$/.test(end) ? 2 : /[:：]$/.test(end) ? 3 : 0;
}

/** Returns the innermost region around `region` that holds the block `index`. */
export function regionWith(region: Region, index: number): Region {
  let found = region;
  while (found.wider && (index < found.start || index >= found.end)) found = found.wider;
  return found;
}
