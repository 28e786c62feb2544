import { gzipSync } from 'node:zlib';
import { strToU8, zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { collectSeeds } from '../../../src/app/seeds.ts';
import { parseSeedList } from '../../../src/config/lists/seed-list.ts';
import { decodeUserText } from '../../../src/config/lists/user-text.ts';
import { SILENT_LOG, written } from '../../support/files.js';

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

const THREE = ['https://a.test/', 'https://b.test/x', 'https://c.test/'];

test.for([
  'https://a.test/; https://b.test/x; https://c.test/',
  'a.test, b.test/x, c.test',
  'a.test,b.test/x,c.test',
  'https://a.test/ https://b.test/x\nhttps://c.test/',
  'https://a.test/\thttps://b.test/x\thttps://c.test/',
  'https://a.test/,https://b.test/x|https://c.test/',
  '"https://a.test/", "https://b.test/x",\n"https://c.test/"',
  "['https://a.test/', 'https://b.test/x', 'https://c.test/']",
  '["https://a.test/","https://b.test/x","https://c.test/"]',
  '{\n "name": "mine",\n "start_urls": [\n  "a.test",\n  "b.test/x", "c.test"]}',
  '[{"logo":"https://cdn.test/a.png","website":"a.test"},{"website":"b.test/x"},{"website":"c.test"}]',
  '{"url":"https://a.test/","tags":["x"]}\n{"url":"https://b.test/x"}\n{"url":"https://c.test/"}',
  '# Sites\n\n- [A, the first](https://a.test/) ![logo](https://cdn.test/a.png)\n* <https://b.test/x> - a blog\n1. https://c.test/ (daily)',
  '| Name | Link |\n|---|---|\n| A | [home](https://a.test/) |\n| B | https://b.test/x |\n| C | c.test |',
  'https://a.test/ news\nhttps://b.test/x  the blog\nhttps://c.test/,shop',
  'https://a.test/ [news]\nhttps://b.test/x #blog\nc.test;shop',
  'News: https://a.test/\nSee https://b.test/x.\n(https://c.test/)',
  'company,domain,linkedin\nA,a.test,https://social.test/a\nB,b.test/x,https://social.test/b\nC,c.test,',
  'Logo URL;Name;Website\nhttps://cdn.test/a;A;a.test\nhttps://cdn.test/b;B;b.test/x\nhttps://cdn.test/c;C;c.test',
  'Our sites\n\nname,homepage,profile_url\nA,a.test,https://s.test/a\nB,"b.test/x, c.test",https://s.test/b',
  'url,notes\nhttps://a.test/,"two\nlines, or so"\nhttps://b.test/x,5" disk\nhttps://c.test/,"said ""so"""',
  '#,url\n1,a.test\n2,b.test/x\n3,c.test',
  '<?xml version="1.0"?><urlset><url><loc>https://a.test/</loc></url><url><loc>https://b.test/x</loc></url><url><loc>https://c.test/</loc></url></urlset>',
  '<!DOCTYPE NETSCAPE-Bookmark-file-1><DL><DT><A HREF="https://a.test/">A</A><DT><A HREF="https://b.test/x">B</A><DT><A HREF="https://c.test/">C</A></DL>',
])('%j gives its three URLs, and no warning', async (content) => {
  expect(await read(content)).toEqual({ urls: THREE, problems: [] });
});

test.for([
  [
    'url,notes\nhttps://a.test/,"open\nhttps://b.test/x,fine\nhttps://c.test/,"closed"',
    THREE,
    'line 2: a quote is not closed',
  ],
  [
    'url,notes\nhttps://a.test/,"open\nhttps://b.test/x,fine\nhttps://c.test/,end"',
    THREE,
    'line 2: a quote is not closed',
  ],
  ['url,website\nhttps://list.test/1,a.test', ['https://list.test/1'], 'column "url", and not from "website"'],
  ['https://a.test/wiki/New York', ['https://a.test/wiki/New'], 'read as a note'],
  ['https://a.test/my report.pdf', ['https://a.test/my%20report.pdf'], 'spaces are read as part'],
  ['https://a.test/page,news', ['https://a.test/page,news'], '",news" is read as part'],
  ['https://a.test/go?to=1,https://b.test/', ['https://a.test/go?to=1,https://b.test/'], 'one URL'],
  ['<urlset><url><loc>https://a.test/</loc></url><url><loc>https://b', ['https://a.test/'], 'cut off'],
])('the doubt in %j is named', async ([content, urls, problem]) => {
  expect(await read(content)).toEqual({ urls, problems: [expect.stringContaining(problem)] });
});

test('URLs that only look like notes or lists stay whole', async () => {
  const urls = [
    'https://a.test/wiki/Paris,_Texas',
    'https://a.test/wiki/Go_(game)',
    "https://a.test/wiki/Bob's",
    'https://w.test/web/2020/https://a.test/',
    'https://a.test/wiki/Inc.',
    'http://[::1]:81/?a[]=1',
  ];
  expect(await read(urls.join('\n'))).toEqual({ urls, problems: [] });
});

const workbook = (rows) =>
  zipSync({
    '[Content_Types].xml': strToU8('<Types/>'),
    'xl/workbook.xml': strToU8('<workbook xmlns:r="r"><sheets><sheet name="Sites" r:id="rId1"/></sheets></workbook>'),
    'xl/_rels/workbook.xml.rels': strToU8(
      '<Relationships><Relationship Id="rId1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/></Relationships>',
    ),
    'xl/worksheets/sheet1.xml': strToU8(
      `<worksheet><sheetData>${rows.map((cells, i) => `<row r="${i + 1}">${cells.map((cell, j) => `<c r="${'AB'[j]}${i + 1}" t="inlineStr"><is><t>${cell}</t></is></c>`).join('')}</row>`).join('')}</sheetData></worksheet>`,
    ),
  });

test.for([
  ['a.txt.gz', gzipSync(THREE.join('\n'))],
  [
    'a.zip',
    zipSync({
      'README.md': strToU8('https://no.test/'),
      '__MACOSX/._a': strToU8('\0'),
      'a.txt': strToU8(THREE[0]),
      'more/b.csv.gz': gzipSync('url\nb.test/x\nc.test'),
    }),
  ],
  ['a.xlsx', workbook([['Name', 'Website'], ...THREE.map((url) => ['A, "B"', url])])],
  ['one-column.xlsx', workbook([['URL'], ...THREE.map((url) => [url])])],
])('%s is unpacked', async ([name, bytes]) => {
  const warnings = [];
  expect(await collectSeeds([], [], written({ [name]: bytes })[name], { warn: (text) => warnings.push(text) })).toEqual(
    THREE,
  );
  expect(warnings).toEqual([]);
});

test('a packed file that is cut short is refused', async () => {
  const { 'a.gz': file } = written({ 'a.gz': gzipSync(THREE.join('\n')).subarray(0, 30) });
  await expect(collectSeeds([], [], file, SILENT_LOG)).rejects.toThrow(/cannot unpack .*a.gz/);
});
