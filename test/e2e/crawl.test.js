import { execFileSync } from 'node:child_process';
import { hash, randomBytes } from 'node:crypto';
import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { crawl, dcrawl, launch, set, start, statusOf, until } from '../support/dcrawl.js';
import { filesUnder, hasTool, tempDir } from '../support/files.js';
import { freePort } from '../support/free-port.js';
import { fan, html, links, redirect, reply, startSite } from '../support/site.js';

const PDF = Buffer.concat([Buffer.from('%PDF-1.7\n'), randomBytes(3_000_000)]);
const HOME = `<title>Home</title>${links('/zipped', '/doc.pdf', '/old', '/gone', '/private', 'http://other.test/', 'mailto:a@a.test')}`;
const ROUTES = {
  '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /private'),
  '/': HOME,
  '/zipped': html(gzipSync('zipped'), { 'content-encoding': 'gzip' }),
  '/doc.pdf': reply(200, { 'content-type': 'application/pdf' }, PDF),
  '/old': redirect('/zipped'),
};
const BODIES = { '/': HOME, '/zipped': 'zipped', '/doc.pdf': PDF };

test('a crawl asks for each page once, and gives every other URL a reason', async () => {
  const site = await startSite(ROUTES);
  const { code, stdout, stderr, outcomes, pages, dir } = await crawl(site.url, ['--from', 'me@a.test']);
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' });
  expect(stderr).toContain(`The archives are in ${join(dir, 'Pages')}`);
  expect(site.paths().sort()).toEqual(['/', '/doc.pdf', '/gone', '/old', '/zipped']);
  expect(site.log[1].headers).toMatchObject({ 'user-agent': expect.stringMatching(/^dcrawl\//), from: 'me@a.test' });
  expect(new Set(site.log.map(({ port }) => port)).size).toBe(1);
  expect(outcomes).toEqual({
    '/': 'done',
    '/zipped': 'done',
    '/doc.pdf': 'done',
    '/old': 'redirect',
    '/gone': 'http-404',
    '/private': 'robots',
    'http://other.test/': 'out-of-scope',
  });
  expect(pages['/']).toMatchObject({
    status: 200,
    contentType: 'text/html',
    bytes: HOME.length,
    title: 'Home',
    depth: 0,
    reason: null,
  });
  expect(await statusOf(dir)).toMatchObject({ queued: 0, leased: 0, done: 3, failed: 1, skipped: 3 });
  expect(filesUnder(dir).filter((name) => name.includes('spool'))).toEqual([]);
});

test.runIf(hasTool('bzip2')).for([
  ['the built-in decoder', '/nowhere'],
  ['lbzip2, if installed', process.env.PATH],
])('system tar and cat give back the same bytes, with %s', async ([, PATH]) => {
  const site = await startSite(ROUTES);
  const { dir, pages } = await crawl(site.url, [], { env: { PATH } });
  const out = tempDir();
  execFileSync('tar', ['-xjf', join(dir, 'Pages', pages['/'].archive), '-C', out]);
  const manifest = readFileSync(join(out, 'manifest.jsonl'), 'utf8').trim().split('\n').map(JSON.parse);
  for (const [path, body] of Object.entries(BODIES)) {
    const { entry, sha256, url } = pages[path];
    const copies = [
      body,
      readFileSync(join(out, entry)),
      (await dcrawl(['cat', url, '--dir', dir], { env: { PATH } })).bytes,
    ];
    expect(copies.map((bytes) => hash('sha256', bytes))).toEqual([sha256, sha256, sha256]);
    expect(manifest).toContainEqual(expect.objectContaining({ version: 1, url, entry, sha256 }));
  }
  expect((await dcrawl(['cat', `${site.url}/old`, '--dir', dir])).stdout).toBe('zipped');
  expect(await dcrawl(['cat', `${site.url}/gone`, '--dir', dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('http-404'),
  });
});

test.for([
  ['tar.bz2', '/nowhere'],
  ['tar.bz2', process.env.PATH],
  ['warc', ''],
])('verify passes on a whole %s archive, and fails on a changed, cut or missing one (%#)', async ([format, PATH]) => {
  const site = await startSite(fan(5, () => randomBytes(2000).toString('hex')));
  const { dir, pages } = await crawl(site.url, ['--format', format]);
  const verify = () => dcrawl(['verify', '--dir', dir], { env: { PATH } });
  expect(await verify()).toMatchObject({ code: 0, stdout: 'ok: 6 pages in 1 archive\n' });
  const file = join(dir, 'Pages', pages['/'].archive);
  const whole = readFileSync(file);
  const damages = [
    () => writeFileSync(file, Buffer.from(whole).fill(0, whole.length >> 1, (whole.length >> 1) + 600)),
    () => truncateSync(file, whole.length - 20),
    () => rmSync(file),
  ];
  for (const damage of damages) {
    writeFileSync(file, whole);
    damage();
    expect(await verify()).toMatchObject({ code: 1, stdout: expect.stringContaining(pages['/'].archive) });
  }
});

test('--save parsed keeps XML, and the raw bytes of what cannot be parsed', async () => {
  const site = await startSite({ ...ROUTES, '/zipped': '<div>'.repeat(1500) });
  const { dir, pages } = await crawl(site.url, ['--save', 'parsed']);
  expect(['/', '/zipped', '/doc.pdf'].map((path) => pages[path].saved)).toEqual(['parsed', 'raw', 'raw']);
  expect((await dcrawl(['cat', site.url, '--dir', dir])).stdout).toContain('<title>Home</title>\n  <description>');
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
});

test('--no-documents leaves linked files out', async () => {
  const { outcomes } = await crawl((await startSite(ROUTES)).url, ['--no-documents']);
  expect(outcomes).toMatchObject({ '/': 'done', '/doc.pdf': 'document' });
});

test('Ctrl-C stores what was fetched, and the next run fetches only the rest', async () => {
  const site = await startSite(fan(400));
  const dir = tempDir();
  const first = start(['crawl', site.url, '--dir', dir, '--delay', 0.1]);
  await until(() => site.paths().length >= 3);
  expect((await dcrawl(['crawl', '--dir', dir])).stderr).toContain('another `dcrawl crawl`');
  expect((await statusOf(dir)).found).toBe(401);
  expect((await first.stop('SIGINT')).code).toBe(130);
  expect(await statusOf(dir)).toMatchObject({ done: site.paths().length, leased: 0 });
  expect((await dcrawl(['crawl', '--dir', dir, '--delay', 0])).code).toBe(0);
  expect(site.paths().sort()).toEqual(Object.keys(site.routes).sort());
});

test('--max-pages is exact, and raising it goes on', async () => {
  const site = await startSite(fan(20));
  const { dir } = await crawl(site.url, ['--max-pages', 5, '--host-concurrency', 4]);
  expect(site.paths()).toHaveLength(5);
  await crawl(site.url, ['--max-pages', 8], { dir });
  expect(new Set(site.paths()).size).toBe(8);
  expect(await statusOf(dir)).toMatchObject({ done: 8, queued: 13 });
});

test('--retry-failed asks again for the failed URLs only', async () => {
  const site = await startSite({ '/': links('/late') });
  const { dir } = await crawl(site.url);
  site.routes['/late'] = 'here now';
  expect((await crawl(site.url, ['--retry-failed'], { dir })).outcomes['/late']).toBe('done');
  expect(site.paths()).toEqual(['/', '/late', '/late']);
});

test('seeds come from stdin', async () => {
  const site = await startSite(fan(2));
  const { code, stderr } = await dcrawl(['crawl', '--seeds', '-', '--dir', tempDir(), '--delay', 0], {
    input: `url\r\n${site.url}/1\r\n?\r\n`,
  });
  expect({ code, paths: site.paths() }).toEqual({ code: 0, paths: ['/1'] });
  expect(stderr).toContain('stdin line 3');
});

test('a title stays text in CSV and on a terminal', async () => {
  const title = '=cmd|"x", \x1b[2J\x9b';
  const { dir, pages } = await crawl((await startSite({ '/': `<title>${title}</title>` })).url);
  expect(pages['/'].title).toBe(title);
  const { stdout } = await dcrawl(['export', 'pages', '--csv', '--dir', dir]);
  expect(parse(stdout, { columns: true })).toMatchObject([{ title: `'=cmd|"x", \\u001b[2J\\u009b` }]);
  expect((await dcrawl(['export', 'pages', '--dir', dir])).stdout).not.toMatch(/[\x1b\x9b]/);
});

test('a crawl that gets no seed exits with 1 and says why', async () => {
  const { code, stderr } = await crawl(`http://127.0.0.1:${await freePort()}/`, set('crawl.retries=0'));
  expect(code).toBe(1);
  expect(stderr).toMatch(/no seed could be fetched\n.*connection-refused/);
});

test('a sitemap alone is no success', async () => {
  const site = await startSite({
    '/': reply(403),
    '/robots.txt': reply(200, {}, 'Sitemap: /s.xml'),
    '/s.xml': reply(200, {}, '<urlset></urlset>'),
  });
  expect((await crawl(site.url)).code).toBe(1);
});

test.for([
  [['crawl'], 'no URL to start from'],
  [['crawl', 'ftp://a.test/'], 'is not a URL'],
  [['crawl', '--delay', 'fast'], '--delay is "fast"'],
  [['crawl', '--dealy'], 'Did you mean --delay?'],
  [['crawl', '-c', 'missing.ini'], 'cannot read missing.ini'],
  [['export', 'things'], 'Allowed choices'],
])('%j is wrong usage', async ([args, message]) => {
  expect(await dcrawl([...args, '--dir', tempDir()])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test('npm start without a URL crawls the example site', async () => {
  const script = new URL('../../bin/start.js', import.meta.url).pathname;
  const { code, stderr } = await launch('sh', [
    '-c',
    'cd "$1" && exec "$2" "$3"',
    'sh',
    tempDir(),
    process.execPath,
    script,
  ]).ended;
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining('5 pages stored') });
});
