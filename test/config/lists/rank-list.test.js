import { expect, test } from 'vitest';
import { parseRankList } from '../../../src/config/lists/rank-list.ts';

const read = (text) => parseRankList({ text, isGuessed: false }, 'ranks');

test.each([
  ['http://a.test/x,0.5', 'http://a.test/x', 0.5],
  ['"a.test/x";"1,5"', 'https://a.test/x', 1.5],
  ['http://a.test/x 7', 'http://a.test/x', 7],
  ['http://a.test/x;0,5', 'http://a.test/x', 0.5],
  ['http://a.test/x,"0,5"', 'http://a.test/x', 0.5],
  ['http://a.test/x, 2e-3,,', 'http://a.test/x', 0.002],
  ['http://a.test/x,,7', 'http://a.test/x', 7],
  ['http://a.test/1,2\t3', 'http://a.test/1,2', 3],
  ['"http://a.test/1,2",3', 'http://a.test/1,2', 3],
  ['http://a.test/a,b,3', 'http://a.test/a,b', 3],
  ['http://a.test/x;15\u00a0000', 'http://a.test/x', 15_000],
  ['http://a.test/x,15\u202f000', 'http://a.test/x', 15_000],
  ['http://a.test/x 15\u00a0000', 'http://a.test/x', 15_000],
  ['http://a.test/x\t1 500,5', 'http://a.test/x', 1500.5],
  ['http://a.test/x,"1,500.5"', 'http://a.test/x', 1500.5],
  ['http://a.test/x;1.500,5', 'http://a.test/x', 1500.5],
  ['http://a.test/x,7,news', 'http://a.test/x', 7],
  ['http://a.test/x 7 news', 'http://a.test/x', 7],
])('%s is read', (line, url, rank) => {
  expect(read(`url,rank\n${line}`)).toMatchObject({ ranks: [[url, rank]], problems: [] });
});

test.each([',1,9', ' 1 9', '\t1\t9', ' 15 000', ';1,500', ',-1'])(
  'a URL and then %j is refused, and never misread',
  (rest) => {
    expect(read(`http://a.test/x${rest}`)).toMatchObject({
      ranks: [],
      problems: [expect.stringMatching(/^ranks line 1: .* needs one number/)],
    });
  },
);

test.each([
  ['1,a.test\n2,b.test', [1, 2], true],
  ['rank,url\n2,a.test\n1,b.test', [2, 1], true],
  ['url,position\na.test,1\nb.test,2', [1, 2], true],
  ['GlobalRank,TldRank,Domain,RefIPs\n1,7,a.test,50\n2,8,b.test,40', [1, 2], true],
  ['url,rank\na.test,1\nb.test,2', [1, 2], false],
  ['rank;url\n0,7;a.test\n0,2;b.test', [0.7, 0.2], false],
  ['  90 a.test\n   4 b.test', [90, 4], false],
  ['id,name,url,score\n1,"A, Inc.",a.test,5\n2,B,b.test,9', [5, 9], false],
])('%j has the numbers %j, and low ones are better: %s', (text, [a, b], isByPosition) => {
  expect(read(text)).toEqual({
    ranks: [
      ['https://a.test/', a],
      ['https://b.test/', b],
    ],
    isByPosition,
    isBySite: true,
    problems: [],
  });
});

test('several columns of numbers with no telling heading are refused', () => {
  expect(() => read('url,visits,links\na.test,1,2')).toThrow('"visits", "links" all hold numbers');
});
