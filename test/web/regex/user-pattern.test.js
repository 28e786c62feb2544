import { RegExpParser } from '@eslint-community/regexpp';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compilePattern } from '../../../src/web/regex/compile.ts';
import { Matcher } from '../../../src/web/regex/matcher.ts';
import { anyPattern, UserPattern } from '../../../src/web/regex/user-pattern.ts';
import { SEEDED } from '../../support/files.js';

const { expression } = fc.letrec((tie) => ({
  atom: fc.oneof(
    { depthSize: 'small', maxDepth: 3 },
    fc.constantFrom('a', 'b', '-', '.', '\\w', '[^a]', '[a-b]', '\\1', '\\x61'),
    fc.tuple(fc.constantFrom('(', '(?:'), tie('expression')).map(([open, inner]) => `${open}${inner})`),
  ),
  term: fc.oneof(
    { depthSize: 'small', maxDepth: 3 },
    {
      weight: 6,
      arbitrary: fc
        .tuple(tie('atom'), fc.constantFrom('', '', '*', '+', '?', '*?', '+?', '{2}', '{1,2}?', '{0,3}'))
        .map((parts) => parts.join('')),
    },
    fc.constantFrom('^', '$', '\\b', '\\B'),
    fc
      .tuple(fc.constantFrom('(?=', '(?!', '(?<=', '(?<!'), tie('expression'))
      .map(([open, inner]) => `${open}${inner})`),
  ),
  expression: fc
    .array(
      fc.array(tie('term'), { maxLength: 3 }).map((terms) => terms.join('')),
      { minLength: 1, maxLength: 2 },
    )
    .map((all) => all.join('|')),
}));

test("the matcher finds the match and the groups that JavaScript's own engine finds", () => {
  fc.assert(
    fc.property(
      expression,
      fc.array(fc.string({ unit: fc.constantFrom('a', 'b', '-'), maxLength: 6 }), { minLength: 4 }),
      (source, texts) => {
        const matcher = new Matcher(compilePattern(new RegExpParser().parsePattern(source)));
        for (const text of texts) expect(matcher.exec(text)).toEqual(new RegExp(source).exec(text)?.slice() ?? null);
      },
    ),
    { ...SEEDED, numRuns: 3000 },
  );
});

const PAGE = 'https://a.test/news/how-the-city-council-decided-to-rebuild-the-harbour-bridge';

test.for([
  '/(\\w+-?)+\\.pdf$',
  '^(?!.*draft).*/(\\w+-?)+\\.pdf$',
  '/(?=(\\w+-?)+\\.pdf$)',
  '/(\\w{1,30}-?){1,40}\\.pdf$',
  '/(\\w|\\w|-)*\\.pdf$',
  '.*.*.*.*.*.*.*\\.pdf$',
  '/(\\w+-?)+\\.(pdf)(?<=\\2)$',
])('%s, which backtracks for ever in JavaScript, gives the right answers', (source) => {
  const pattern = new UserPattern(source);
  expect(pattern.exec(`${PAGE}.html`)).toBeNull();
  expect(pattern.exec(`${PAGE}.pdf`)).not.toBeNull();
  expect(pattern.exec(`${PAGE}${'-word'.repeat(100)}.html`)).toBeNull();
});

test('a megabyte of text is matched in linear time', () => {
  expect(new UserPattern('(\\w+\\s?)+: (\\d+)').exec(`${'word '.repeat(200_000)}! a: 12`)[2]).toBe('12');
});

test('a pattern with backreferences that runs out of steps gives the careful answer', () => {
  const [source, text] = ['(a*)(a*)(a*)(a*)\\1\\2\\3\\4b', 'a'.repeat(300)];
  expect([anyPattern([source], true)(text), anyPattern([source], false)(text)]).toEqual([true, false]);
});
