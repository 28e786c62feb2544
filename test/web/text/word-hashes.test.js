import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashesOf, hashText, WordScanner } from '../../../src/web/text/word-hashes.ts';
import { SEEDED } from '../../support/files.js';

const hashOf = (word) => [...hashesOf(word)][0];

test('the words of a text are its runs of letters and numbers, in any script', () => {
  const unit = fc.constantFrom(...'ab07 -_é٣я年𠀀😀\u{e0041}\ud800');
  const property = fc.property(fc.string({ unit, maxLength: 20 }), (text) => {
    const found = [];
    for (const words = new WordScanner(text); words.next();)
      found.push([words.hash, words.hashOfLetters, words.hasDigit, words.hasIdeograph]);
    expect(found).toEqual(
      (text.match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => [
        hashOf(word),
        hashOf(word.replace(/\d/g, '')) ?? hashText(''),
        /\d/.test(word),
        /\p{Ideographic}/u.test(word),
      ]),
    );
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
});

test('words that differ in a letter or in their order have different hashes', () => {
  expect(hashesOf('on no of 𠀀 𠀁 on').size).toBe(5);
});
