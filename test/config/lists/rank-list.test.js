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
])('%s is read', (line, url, rank) => {
  expect(read(`url,rank\n${line}`)).toEqual({ ranks: [[url, rank]], problems: [] });
});

test.each([',1,9', ' 1 9', '\t1\t9', ',"1,500.5"', ';1.500,5', ';1 500,5', ';1,500', ',-1'])(
  'a URL and then %j is refused, and never misread',
  (rest) => {
    expect(read(`http://a.test/x${rest}`)).toEqual({
      ranks: [],
      problems: [expect.stringMatching(/^ranks line 1: .* needs one number/)],
    });
  },
);
