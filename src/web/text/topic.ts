// Scores texts, links and pages against the words of `--focus`. Every score is from 0 to 1.
import { unescape } from 'node:querystring';
import { stemmer } from 'stemmer';

const UNSPACED = String.raw`\p{Ideographic}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Hangul}`;
const WORD = /[\p{L}\p{N}\p{M}]+[+#]*/gu;
const STOP_WORDS = new Set('a an and as at by for from how in is of on or the to with'.split(' '));
/** A shorter stem would be the start of too many other words. */
const MIN_STEM = 4;
/** A word that occurs once in this many characters counts half. */
const HALF_DENSITY = 2000;
const TITLE_WEIGHT = 0.35;
const CONTEXT_WEIGHT = 0.3;

/** Removes letter case and accents. */
function fold(text: string): string {
  const lower = text.toLowerCase();
  return /[\x80-\uffff]/.test(lower) ? lower.normalize('NFKD').replace(/[\u0300-\u036f]/g, '') : lower;
}

export function topicWords(focus: string): string[] {
  const words = [...new Set(fold(focus).match(WORD))];
  const telling = words.filter((word) => !STOP_WORDS.has(word));
  return telling.length > 0 ? telling : words;
}

export class Topic {
  readonly #terms: { inText: RegExp; inUrl: RegExp }[];

  constructor(focus: string) {
    this.#terms = topicWords(focus).map((word) => {
      // The stemmer turns "query" into "queri", so only what the two have in common is kept.
      let stem = stemmer(word);
      while (!word.startsWith(stem)) stem = stem.slice(0, -1);
      stem = stem.length > MIN_STEM ? stem.replace(/[iy]$/, '') : stem;
      const isStem = stem.length >= MIN_STEM;
      const source = (isStem ? stem : word.replace(/(?<=...)s$/, '')).replaceAll('+', '\\+');
      const asWord = String.raw`(?<![\p{L}\p{N}])${source}${isStem ? '' : String.raw`s?(?![\p{L}])`}`;
      const isUnspaced = new RegExp(`[${UNSPACED}]`, 'u').test(word);
      // URLs run words together.
      return {
        inText: new RegExp(isUnspaced ? source : asWord, 'gu'),
        inUrl: new RegExp(isStem || isUnspaced ? source : asWord, 'u'),
      };
    });
  }

  /** Scores a page by how densely its text has the words, and by its title. */
  ofPage(title: string, text: string): number {
    const folded = fold(text);
    const densities = this.#terms.map(({ inText }) => {
      const count = folded.match(inText)?.length ?? 0;
      return count / (count + Math.max(1, folded.length / HALF_DENSITY));
    });
    return (1 - TITLE_WEIGHT) * combine(densities) + TITLE_WEIGHT * this.#ofText(title);
  }

  /** Scores a link by its anchor text, and less by the words around it. */
  ofAnchor(anchor: string, context = anchor): number {
    return (1 - CONTEXT_WEIGHT) * this.#ofText(anchor) + CONTEXT_WEIGHT * this.#ofText(context);
  }

  /** The host is left out, as it is the same for all of a site. */
  ofUrl(href: string): number {
    const path = fold(unescape(href.slice(href.indexOf('/', 8))));
    return combine(this.#terms.map(({ inUrl }) => Number(inUrl.test(path))));
  }

  #ofText(text: string): number {
    const folded = fold(text);
    return combine(this.#terms.map(({ inText }) => Number(folded.search(inText) >= 0)));
  }
}

/** All of the words together count for more than the sum of each alone. */
function combine(scores: readonly number[]): number {
  return (scores.reduce((sum, score) => sum + score, 0) / Math.max(1, scores.length)) ** 1.5;
}
