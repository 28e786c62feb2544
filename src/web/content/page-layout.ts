// The measures of a page's blocks from which their features are made.
import type { Declared } from '../metadata/declared.ts';
import type { Block } from './blocks.ts';
import { findRegions, type Region } from './regions.ts';
import { leadingWords, scoreWords, type Vocabulary, type WordScores } from './vocabulary.ts';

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
  readonly #textCounts = new Map<string, number>();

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
  countOf({ text }: Block): number {
    return this.#textCounts.get(text.slice(0, MEASURED_LENGTH))!;
  }

  #measure({ text, length, linked }: Block, titleWords: ReadonlySet<string>, vocabulary: Vocabulary): TextMeasures {
    const sample = text.slice(0, MEASURED_LENGTH);
    let [wide, stops, commas, digits, capitals] = [0, 0, 0, 0, 0];
    for (let i = 0; i < sample.length; i++) {
      const code = sample.charCodeAt(i);
      if (code >= 0x61 && code < 0x3000) continue;
      if (code === 0x3002 || ((code === 0x2e || code === 0x21 || code === 0x3f) && !(sample.charCodeAt(i + 1) > 0x22)))
        stops++;
      else if (code === 0x2c || code === 0x3001 || code === 0xff0c) commas++;
      else if (code >= 0x3000 && code < 0xd800) wide++;
      else if (code >= 0x41 && code <= 0x5a) capitals++;
      else if (code >= 0x30 && code <= 0x39) digits++;
    }
    const size = text.length * (1 + (1.5 * wide) / sample.length);
    const linkShare = linked / length;
    const words = leadingWords(text);
    const shared = size > 250 ? 0 : words.filter((word) => titleWords.has(word)).length;
    const repeats = this.#textCounts.get(sample) ?? 0;
    this.#textCounts.set(sample, repeats + 1);
    return {
      size,
      prose: size >= PROSE_SIZE && linkShare < 0.6 && repeats === 0 ? size * (1 - linkShare) : 0,
      linkShare,
      stops,
      commas,
      digits: digits / sample.length,
      capitals: capitals / sample.length,
      ending: endingOf(text.slice(-5)),
      scores: scoreWords(words, vocabulary.text),
      firstWordScore: vocabulary.text.get(words[0] ?? '') ?? 0,
      inTitle: shared / (words.length || 1),
      ofTitle: Math.min(1, shared / (titleWords.size || 1)),
      repeats,
    };
  }

  /** Prefers a high heading that is like the page's title, and that running text follows. */
  #findHeadline(): number {
    let [best, bestScore] = [-1, 0.9];
    for (const [i, { heading }] of this.blocks.entries()) {
      const { inTitle, ofTitle, linkShare, size } = this.measures[i]!;
      if (size > 300 || (heading === 0 && ofTitle < 0.5)) continue;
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

function endingOf(end: string): number {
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
