import { expect, test } from 'vitest';
import { parseSeedList } from '../../../src/config/lists/seed-list.ts';
import { decodeUserText } from '../../../src/config/lists/user-text.ts';

const read = async (content) => parseSeedList(await decodeUserText(Buffer.from(content)), 'seeds.txt');

test.for([
  'https://a.test/\nhttps://b.test/x',
  '\ufeff# seeds\r\n\r\n  "https://a.test/"  \r\nhttps://b.test/x # the blog\r\n',
  Buffer.from('\ufeffURL\r\na.test\r\nb.test/x\r\n', 'utf16le'),
  'name,url\n"A, Inc.",https://a.test/\nB,b.test/x\n',
  'sep=;\nName;Website\nA;a.test\nB;https://b.test/x\n;\n',
  '1\ta.test\n2\tb.test/x',
  'https://a.test/,News desk\nhttps://b.test/x,Blog',
])('the list %j reads like a clean one', async (content) => {
  expect(await read(content)).toEqual({ urls: ['https://a.test/', 'https://b.test/x'], problems: [] });
});

test('commas and semicolons inside a URL stay', async () => {
  const urls = ['https://a.test/map/1,2', 'https://b.test/p;v=1,2'];
  expect((await read(urls.join('\n'))).urls).toEqual(urls);
});

test('a line that cannot be used is reported with its number, and the others are kept', async () => {
  expect(await read('a.test\n\nftp://b.test/\nnot a url\n127.0.0.1:8080')).toEqual({
    urls: ['https://a.test/', 'http://127.0.0.1:8080/'],
    problems: [expect.stringContaining('seeds.txt line 3: "ftp://b.test/"'), expect.stringContaining('line 4')],
  });
});

test('a legacy code page is read, and the guess is reported', async () => {
  expect(await read(Buffer.from('https://a.test/café', 'latin1'))).toEqual({
    urls: ['https://a.test/caf%C3%A9'],
    problems: [expect.stringContaining('Windows-1252')],
  });
});
