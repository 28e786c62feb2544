// Hashes texts and their words. A hash is 30 bits of FNV-1a, which V8 keeps without allocating.

const OFFSET_BASIS = 0x811c9dc5 | 0;
const [OTHER, LETTER, DIGIT, IDEOGRAPH] = [1, 2, 3, 4];
/** The kind of each character of the first three planes, or 0 until it has been met. */
const kinds = new Uint8Array(0x30000);

const step = (state: number, code: number): number => Math.imul(state ^ code, 0x01000193);
const finish = (state: number): number => (state ^ (state >>> 15)) & 0x3fffffff;

function classify(code: number): number {
  const character = String.fromCodePoint(code);
  if (!/[\p{L}\p{N}]/u.test(character)) return (kinds[code] = OTHER);
  return (kinds[code] = /\d/.test(character) ? DIGIT : /\p{Ideographic}/u.test(character) ? IDEOGRAPH : LETTER);
}

export function hashText(text: string): number {
  let state = OFFSET_BASIS;
  for (let i = 0; i < text.length; i++) state = step(state, text.charCodeAt(i));
  return finish(state);
}

/** Returns the hash of a sequence, from that of its start and that of its last item. */
export function appendHash(sequence: number, item: number): number {
  return finish(step(step(OFFSET_BASIS, sequence), item));
}

/** Returns the hashes of a text's words. */
export function hashesOf(text: string): Set<number> {
  const hashes = new Set<number>();
  for (const words = new WordScanner(text); words.next();) hashes.add(words.hash);
  return hashes;
}

/** Walks the words of a text, which are its runs of letters and numbers, without making a string for each. */
export class WordScanner {
  hash = 0;
  /** The hash of the current word without its digits. */
  hashOfLetters = 0;
  /** It has one of 0 to 9. */
  hasDigit = false;
  hasIdeograph = false;
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** Moves to the next word. Returns false at the end. */
  next(): boolean {
    const text = this.#text;
    let at = this.#at;
    let all = OFFSET_BASIS;
    let letters = OFFSET_BASIS;
    let isInWord = false;
    this.hasDigit = this.hasIdeograph = false;
    while (at < text.length) {
      const code = text.codePointAt(at)!;
      const kind = kinds[code] || classify(code);
      at += code > 0xffff ? 2 : 1;
      if (kind === OTHER) {
        if (isInWord) break;
        continue;
      }
      isInWord = true;
      all = step(all, code);
      if (kind === DIGIT) this.hasDigit = true;
      else letters = step(letters, code);
      if (kind === IDEOGRAPH) this.hasIdeograph = true;
    }
    this.#at = at;
    this.hash = finish(all);
    this.hashOfLetters = finish(letters);
    return isInWord;
  }
}
