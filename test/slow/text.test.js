// PDFs, Parquet, Markdown folders and the limits of `export text`, through the command.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { crawl, dcrawl, exported } from '../support/dcrawl.js';
import { filesUnder, tempDir, written } from '../support/files.js';
import { newsSite, siteFile } from '../support/news.js';
import { makePdf } from '../support/pdf.js';
import { prose } from '../support/prose.js';
import { links, redirect, reply, startSite } from '../support/site.js';

const pdf = (body, type = 'application/pdf') => reply(200, { 'content-type': type }, body);
const rowsIn = (text) => text.trim().split('\n').map(JSON.parse);

async function query(sql) {
  const connection = await (await DuckDBInstance.create()).connect();
  return (await connection.runAndReadAll(sql)).getRowObjectsJS();
}

test('PDFs give their text and facts, and one that cannot be read is named', async () => {
  const report = makePdf(
    'BT /F 18 Tf 50 750 Td (Tides <b>) Tj /F 10 Tf 0 -30 Td (The harbour reopened on Monday, after a week of win-) Tj 0 -12 Td (ter storms.) Tj ET',
    { info: '/Title(Report)/Author(Ana Lopes)/CreationDate(D:20260304100000Z)' },
  );
  const japanese = makePdf('BT /F 12 Tf 50 750 Td <93fa967b> Tj ET', {
    font: '/Type/Font/Subtype/Type0/BaseFont/Ryumin-Light/Encoding/90ms-RKSJ-H/DescendantFonts[<</Type/Font/Subtype/CIDFontType0/BaseFont/Ryumin-Light/CIDSystemInfo<</Registry(Adobe)/Ordering(Japan1)/Supplement 2>>/FontDescriptor<</Type/FontDescriptor/FontName/Ryumin-Light/Flags 6>>>>]',
  });
  const site = await startSite({
    '/': links('/bad.pdf', '/report', '/ja.pdf', '/scan.pdf'),
    '/bad.pdf': pdf('%PDF-1.4 and no more'),
    '/report': pdf(report),
    '/ja.pdf': pdf(japanese, 'application/octet-stream'),
    '/scan.pdf': pdf(makePdf('')),
  });
  const { dir } = await crawl(site.url);
  const { code, stdout, stderr } = await dcrawl(['export', 'text', '--markdown', '--dir', dir]);
  expect([code, rowsIn(stdout).slice(1)]).toMatchObject([
    0,
    [
      {
        title: 'Report',
        author: 'Ana Lopes',
        publishDate: '2026-03-04',
        text: 'Tides \\<b>\n\nThe harbour reopened on Monday, after a week of winter storms.',
      },
      { text: '日本' },
      { text: '' },
    ],
  ]);
  expect(stderr).toMatch(/no text from \S+bad\.pdf \(Invalid PDF[^]*scan\.pdf: the PDF has no text/);
});

test('a PDF whose metadata is RDF is no feed, also as a seed', async () => {
  const info = `/Subject(<rdf:RDF >${'<a>'.repeat(2000)})`;
  const site = await startSite({ '/': pdf(makePdf('BT /F 9 Tf 9 9 Td (Tides) Tj ET', { info })) });
  expect(await exported((await crawl(site.url)).dir, 'text')).toMatchObject([{ text: 'Tides' }]);
});

test('a page past the limit of size or time is named, and the others go on', async () => {
  const site = await startSite({
    '/': links('/slow', '/large', '/last'),
    '/slow': '<p>x'.repeat(490_000),
    '/large': ' '.repeat(10e6),
    '/last': 'last',
  });
  const { dir } = await crawl(site.url, ['--format', 'warc']);
  const { stdout, stderr } = await dcrawl([
    'export',
    'text',
    '--dir',
    dir,
    '--set',
    'limits.parse_size=9MB',
    '--set',
    'limits.process_time=2',
  ]);
  expect(stderr).toMatch(/large \(it is over limits.parse_size[^]*slow \(it takes over limits.process_time/);
  expect(rowsIn(stdout).map(({ url }) => url)).toEqual([`${site.url}/`, `${site.url}/last`]);
});

test('DuckDB reads from Parquet what JSON Lines has, with types', async () => {
  const site = await startSite({ ...newsSite(3), '/news/2': reply(404) });
  const { dir } = await crawl(site.url, [
    '--link-graph',
    '--sites',
    written({ 's.json': JSON.stringify(siteFile(site.url)) })['s.json'],
  ]);
  const plain = (value) =>
    typeof value === 'bigint' ? Number(value) : value instanceof Date ? value.toISOString() : value;
  for (const name of ['pages', 'text', 'links', 'articles', 'hosts', 'broken', 'queued']) {
    const file = join(tempDir(), `${name}.parquet`);
    expect(await dcrawl(['export', name, '--out', file, '--dir', dir])).toMatchObject({ code: 0, stdout: '' });
    const rows = (await query(`FROM '${file}'`)).map((row) =>
      Object.fromEntries(
        Object.entries(row).map(([key, value]) => [key, key === 'fields' ? JSON.parse(value) : plain(value)]),
      ),
    );
    expect([rows, rows.length > 0]).toEqual([await exported(dir, name), name !== 'queued']);
    if (name !== 'pages') continue;
    expect(
      await query(`SELECT typeof(status) s, typeof(fetchedAt) f, typeof(noindex) n FROM '${file}' LIMIT 1`),
    ).toEqual([{ s: 'BIGINT', f: expect.stringMatching(/^TIMESTAMP/), n: 'BOOLEAN' }]);
  }
});

test('--out writes several row groups, takes CSV too, and names what is wrong', async () => {
  const site = await startSite({ '/': links(...Array.from({ length: 60_000 }, (_, i) => `/${i}`)) });
  const { dir } = await crawl(site.url, ['--max-pages', 1, '--link-graph']);
  const folder = tempDir();
  const run = (name, ...flags) => dcrawl(['export', 'links', '--dir', dir, '--out', join(folder, name), ...flags]);
  await run('a.PARQUET');
  await run('a.csv');
  const counts = `SELECT (SELECT count(DISTINCT target) FROM read_parquet('${folder}/a.PARQUET')) a, (SELECT count(*) FROM '${folder}/a.csv') b, count(DISTINCT row_group_id) c FROM parquet_metadata('${folder}/a.PARQUET')`;
  expect(await query(counts)).toEqual([{ a: 60_000n, b: 60_000n, c: 2n }]);
  expect(await run('a.xlsx')).toMatchObject({ code: 2, stderr: expect.stringContaining('ends in .parquet') });
  expect(await run('b.parquet', '--csv')).toMatchObject({ code: 2 });
  expect(await run('no/a.parquet')).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot write') });
  expect(filesUnder(folder).sort()).toEqual(['a.PARQUET', 'a.csv']);
});

test('extract --markdown writes front matter, local links and images, and an index', async () => {
  const title = 'Tides: "high" <b> [x](y)';
  const site = await startSite({
    '/': `<title>${title.replace('<', '&lt;')}</title><meta name=description content="All about them">${prose('Story', 2)}<p><a href="/old#end">a</a> <a href=/a.php>b</a> <a href=/a.pdf>c</a> <a href=/gone>d</a> <img src=/i.png alt=e><pre>[x](http://a.test/)</pre>`,
    '/old': redirect('/deep/a.html'),
    '/deep/a.html': '<h1>Deep</h1><p><a href=/>up</a>',
    '/a.php': '<h1>Script</h1>',
    '/a.pdf': pdf('%PDF-1.4 and no more'),
    '/i.png': reply(200, { 'content-type': 'image/png' }, 'png'),
  });
  const { dir } = await crawl(site.url, ['--assets']);
  const out = tempDir();
  expect((await dcrawl(['extract', out, '--markdown', '--dir', dir])).code).toBe(0);
  const folder = join(out, `127.0.0.1_${site.port}`);
  const targetsIn = (text) => [...text.split('```')[0].matchAll(/(?<!\\)\]\((.*?)\)/g)].map(([, target]) => target);
  const [home] = filesUnder(folder).filter((name) => name.startsWith('index'));
  const [, matter, body] = readFileSync(join(folder, home), 'utf8').split('---\n');
  expect([parse(matter), matter.includes('<')]).toMatchObject([
    { title, url: `${site.url}/`, description: 'All about them' },
    false,
  ]);
  expect(body).toContain('```\n[x](http://a.test/)\n```');
  const targets = targetsIn(body);
  expect([targets[0], targets[3]]).toEqual(['deep/a.md#end', `${site.url}/gone`]);
  expect([1, 2, 4].map((i) => existsSync(join(folder, targets[i])))).toEqual([true, true, true]);
  expect(targetsIn(readFileSync(join(folder, 'deep/a.md'), 'utf8'))).toEqual([`../${home}`]);
  const index = readFileSync(join(out, 'llms.txt'), 'utf8');
  expect(index).toMatch(/^# Tides: "high" \\<b> \\\[x\\\]\(y\)\n\n> All about them\n\n## /);
  expect(targetsIn(index).map((target) => existsSync(join(out, target)))).toEqual([true, true, true]);
});
