// The words of a block's text and of its elements' names, and what training has learned about each.
import type { LightElement } from '../html/light-nodes.ts';

/** By word: the log-odds that what it appears in is content, above or below the average. */
export interface Vocabulary {
  text: ReadonlyMap<string, number>;
  markup: ReadonlyMap<string, number>;
}

export interface WordScores {
  mean: number;
  min: number;
  max: number;
}

const LEADING_LENGTH = 120;
const MAX_MARKUP_LENGTH = 200;

/** Returns the words at the start of a text, which is where boilerplate shows itself. */
export function leadingWords(text: string): string[] {
  return (
    text
      .slice(0, LEADING_LENGTH)
      .toLowerCase()
      .replace(/\d+/g, '0')
      .match(/[a-z0\xdf-\u024f\u0370-\u06ff]+|[©®™$€£|@»›→…?:%]/g) ?? []
  );
}

/** Returns the class, id and role of an element as one string. */
export function markupOf(element: LightElement): string {
  if (element.attributes.length === 0) return '';
  const names = `${element.className.slice(0, MAX_MARKUP_LENGTH)} ${element.get('id') ?? ''} ${element.get('role') ?? ''} ${element.get('itemprop') ?? ''}`;
  return names.slice(0, 2 * MAX_MARKUP_LENGTH);
}

/** Returns the words of `markupOf`, such as `post` and `body` from `postBody-12`. */
export function markupWords(markup: string): string[] {
  return markup.match(/[A-Z]?[a-z]{2,}|[A-Z]{2,}/g)?.map((word) => word.toLowerCase()) ?? [];
}

export function scoreWords(words: readonly string[], weights: ReadonlyMap<string, number>): WordScores {
  const scores = { mean: 0, min: 0, max: 0 };
  for (const word of words) {
    const weight = weights.get(word) ?? 0;
    scores.mean += weight / words.length;
    if (weight < scores.min) scores.min = weight;
    if (weight > scores.max) scores.max = weight;
  }
  return scores;
}
