// The words of a block's text and of its elements' names, and what training has learned about each. Words are handled
// as hashes, as a string for each would cost more than all the scoring.
import type { LightElement } from '../html/light-nodes.ts';

/** By the hash of a word: the log-odds that what it appears in is content, above or below the average. */
export type Weights = ReadonlyMap<number, number>;

export interface Vocabulary {
  text: Weights;
  markup: Weights;
}

export interface WordScores {
  mean: number;
  min: number;
  max: number;
}

export const NO_SCORES: WordScores = { mean: 0, min: 0, max: 0 };

const LEADING_LENGTH = 120;
const MAX_MARKUP_LENGTH = 200;
const SIGNS = new Set(Array.from('©®™$€£|@»›→…?:%', (sign) => sign.charCodeAt(0)));
const NAME_ATTRIBUTES = ['class', 'id', 'role', 'itemprop'];

export const addToHash = (hash: number, code: number): number => (Math.imul(hash, 16_777_619) ^ code) & 0x3fffffff;

export function hashWord(word: string): number {
  let hash = 1;
  for (let i = 0; i < word.length; i++) hash = addToHash(hash, word.charCodeAt(i));
  return hash;
}

/** Returns the words at the start of a text, which is where boilerplate shows itself. All numbers are one word. */
export function leadingWords(text: string): number[] {
  const lower = text.slice(0, LEADING_LENGTH).toLowerCase();
  const words: number[] = [];
  let hash = 1;
  let wasDigit = false;
  for (let i = 0; i < lower.length; i++) {
    const code = lower.charCodeAt(i);
    const isDigit = code >= 0x30 && code <= 0x39;
    if ((code >= 0x61 && code <= 0x7a) || (code >= 0xdf && code < 0x2000)) hash = addToHash(hash, code);
    else if (isDigit) hash = wasDigit ? hash : addToHash(hash, 0x30);
    else {
      if (hash !== 1) words.push(hash);
      hash = 1;
      // Scripts without spaces have a word in each character.
      if (code !== 0x20 && (code >= 0x3040 || SIGNS.has(code))) words.push(addToHash(1, code));
    }
    wasDigit = isDigit;
  }
  if (hash !== 1) words.push(hash);
  return words;
}

/** Returns the class, id and role of an element as one string. */
export function markupOf(element: LightElement): string {
  return NAME_ATTRIBUTES.map((name) => element.get(name)?.slice(0, MAX_MARKUP_LENGTH) ?? '').join(' ');
}

/** Returns the words of an element's class, id and role in lower case, such as `post` and `body` from `postBody-12`. */
export function markupWords({ name, attributes }: LightElement): number[] {
  const words: number[] = [];
  for (let i = 0; i < attributes.length; i += 2) {
    if (!NAME_ATTRIBUTES.includes(attributes[i]!)) continue;
    const value = attributes[i + 1]!;
    // The id of a manual's section spells its heading, which may hold any word.
    if (name === 'section' && attributes[i] === 'id' && /-.+-/.test(value.slice(0, 100))) continue;
    // A blog lists a post's tags and categories among its classes.
    addNameWords(
      words,
      value.length > 60 && value.includes('category-')
        ? value.replace(/(?<!\S)(?:tag|category|author)-\S+/g, '')
        : value,
    );
  }
  return words;
}

function addNameWords(words: number[], value: string): void {
  const end = Math.min(value.length, MAX_MARKUP_LENGTH);
  let hash = 1;
  let wasLower = false;
  for (let i = 0; i < end; i++) {
    const code = value.charCodeAt(i);
    const isLetter = (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
    if (hash !== 1 && (!isLetter || (wasLower && code < 0x61))) {
      words.push(hash);
      hash = 1;
    }
    if (isLetter) hash = addToHash(hash, code | 0x20);
    wasLower = code >= 0x61;
  }
  if (hash !== 1) words.push(hash);
}

export function scoreWords(words: readonly number[], weights: Weights): WordScores {
  let sum = 0;
  let min = 0;
  let max = 0;
  for (const word of words) {
    const weight = weights.get(word);
    if (weight === undefined) continue;
    sum += weight;
    if (weight < min) min = weight;
    if (weight > max) max = weight;
  }
  return min === max ? NO_SCORES : { mean: sum / words.length, min, max };
}
