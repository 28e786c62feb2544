import { expect, test } from 'vitest';
import { detectEncoding } from '../../../src/web/html/charset.ts';

test.for([
  ['\xef\xbb\xbf<meta charset=koi8-r>', 'text/html; charset=gbk', 'utf-8'],
  ['<meta charset=koi8-r>', 'text/html; charset="GBK"', 'gbk'],
  ['<!-- <meta charset=gbk> --><meta charset=koi8-r>', 'text/html; charset=nonsense', 'koi8-r'],
  ['<meta charset=utf-16>', undefined, 'utf-8'],
  ['<meta charset=latin1>', undefined, 'windows-1252'],
  ['caf\xc3\xa9', undefined, 'utf-8'],
  ['caf\xe9', undefined, 'windows-1252'],
])('the charset of %j served as %s is %s', ([bytes, type, expected]) => {
  expect(detectEncoding(Buffer.from(bytes, 'latin1'), type)).toBe(expected);
});
