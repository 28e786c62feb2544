import { createHash, hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { crawl, dcrawl, set } from '../support/dcrawl.js';
import { filesUnder, written } from '../support/files.js';
import { html, inTurn, links, raw, reply, startSite } from '../support/site.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n';
const PAGE = createHash('shake256', { outputLength: 2000 }).digest('hex');
const half = (bytes) => bytes.toString('latin1', 0, bytes.length >> 1);
const chunked = (text) => `Transfer-Encoding: chunked\r\n\r\n${text.length.toString(16)}\r\n${text}\r\n`;
const siteOf = (routes) => startSite({ '/': links(...Object.keys(routes)), ...routes, '*': 'linked' });

const CUTS = {
  '/length': raw(`${OK}Content-Length: 4000\r\n\r\n${half(Buffer.from(PAGE))}`),
  '/length-close': raw(`${OK}Connection: close\r\nContent-Length: 4000\r\n\r\nshort`),
  '/chunks': raw(`${OK}${chunked('short')}`),
  '/chunks-close': raw(`${OK}Connection: close\r\n${chunked('short')}`),
  '/mid-chunk': raw(`${OK}${chunked(PAGE).slice(0, 900)}`),
  '/gzip': raw(`${OK}Content-Encoding: gzip\r\n\r\n${half(gzipSync(PAGE))}`),
  '/gzip-sized': html(gzipSync(PAGE).subarray(0, 900), { 'content-encoding': 'gzip' }),
  '/gzip-empty': raw(`${OK}Content-Encoding: gzip\r\n\r\n`),
  '/brotli': raw(`${OK}Content-Encoding: br\r\n\r\n${half(brotliCompressSync(PAGE))}`),
  '/reset'({ socket }) {
    socket.write(`${OK}\r\nshort`);
    setTimeout(() => socket.resetAndDestroy(), 100);
  },
};
const cutOnce = () => Object.fromEntries(Object.entries(CUTS).map(([path, cut]) => [path, inTurn(cut, PAGE)]));
const OWN_FETCHER = `export default { fetch: async (request) => new Response(await (await request.fetch()).arrayBuffer()) };`;

test.for(['the client', 'a fetcher'])('a body that %s gets cut off is fetched again', async (how) => {
  const site = await siteOf(cutOnce());
  const flags = how === 'a fetcher' ? ['--fetcher', written({ 'own.mjs': OWN_FETCHER })['own.mjs']] : [];
  const { pages, code } = await crawl(site.url, ['--strict', ...flags]);
  for (const path of Object.keys(CUTS))
    expect(pages[path], path).toMatchObject({ state: 'done', sha256: hash('sha256', PAGE), truncated: false });
  expect(code).toBe(0);
});

test('a body that always ends early is kept, marked and followed, unless it ends elsewhere each time', async () => {
  let visits = 0;
  const site = await siteOf({
    '/no-last-chunk': (request) => raw(OK + chunked(links('/a') + PAGE + 'x'.repeat(++visits)))(request),
    '/long-length': raw(`${OK}Content-Length: 9999\r\n\r\n${links('/b')}`),
    '/cut-gzip': html(gzipSync(links('/c') + PAGE).subarray(0, 900), { 'content-encoding': 'gzip' }),
    '/varies': inTurn(...[500, 900, 910].map((n) => raw(`${OK}Content-Length: 4000\r\n\r\n${PAGE.slice(0, n)}`))),
    '/nothing': raw(`${OK}Content-Length: 4000\r\n\r\n`),
  });
  const { pages, outcomes, dir, code, stderr } = await crawl(site.url, ['--format', 'warc', '--strict']);
  const kept = ['/no-last-chunk', '/long-length', '/cut-gzip'];
  expect(Object.keys(pages).filter((path) => pages[path].truncated)).toEqual(kept);
  expect(outcomes).toMatchObject({ '/a': 'done', '/b': 'done', '/c': 'done' });
  expect(outcomes).toMatchObject({ '/varies': 'connection-lost', '/nothing': 'connection-lost' });
  expect(site.paths().filter((path) => path === '/long-length')).toHaveLength(3);
  expect({ code, stderr }).toMatchObject({ code: 3, stderr: expect.stringContaining('3 pages ended early') });

  const store = join(dir, 'Pages');
  const warc = filesUnder(store).map((name) => gunzipSync(readFileSync(join(store, name))).toString('latin1'));
  const records = warc.join('').split('WARC/1.1\r\n');
  const marked = records.filter((record) => record.includes('WARC-Truncated: disconnect\r\n'));
  expect(marked.map((record) => new URL(/URI: (\S+)/.exec(record)[1]).pathname).sort()).toEqual(kept.toSorted());
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);

  for (const path of [...kept, '/varies']) site.routes[path] = PAGE;
  const again = await crawl(site.url, ['--recrawl', ...set('crawl.retries=0')], { dir });
  expect(kept.map((path) => again.pages[path].truncated)).toEqual([false, false, false]);
  expect(again.stderr).not.toContain('ended early');
});

test('half a robots.txt is never obeyed as the whole', async () => {
  const rules = 'User-agent: *\nDisallow: /a\nDisallow: /b\n';
  const site = await siteOf({ '/a': 'a', '/b': 'b' });
  const coded = (bytes) => reply(200, { 'content-encoding': 'gzip' }, bytes);
  site.routes['/robots.txt'] = inTurn(coded(gzipSync(rules, { level: 0 }).subarray(0, 42)), coded(gzipSync(rules)));
  expect((await crawl(site.url)).outcomes).toEqual({ '/': 'done', '/a': 'robots', '/b': 'robots' });
});

test('endless streams are cut off once, and a slow download is not', async () => {
  const drip =
    (type, bytes, count = Infinity) =>
    (_request, response) => {
      response.writeHead(200, { 'content-type': type }).flushHeaders();
      const timer = setInterval(() => (count-- > 0 ? response.write(Buffer.alloc(bytes)) : response.end()), 50);
      response.once('close', () => clearInterval(timer));
    };
  const streams = {
    '/camera': drip('multipart/x-mixed-replace; boundary=x', 50_000),
    '/events': drip('text/event-stream', 0),
    '/radio': drip('audio/mpeg', 800),
    '/log': drip('text/plain', 10),
  };
  const site = await siteOf({ ...streams, '/download': drip('application/zip', 5000, 30) });
  const { outcomes, code } = await crawl(site.url, [
    '--host-concurrency',
    5,
    '--strict',
    ...set('limits.stream_time=1'),
  ]);
  expect(Object.values(outcomes)).toEqual(['done', ...Array(4).fill('endless-stream'), 'done']);
  expect({ code, requests: site.paths().length }).toEqual({ code: 0, requests: 6 });
});

test("a firewall's challenge is a named failure, and no page or outage", async () => {
  const site = await siteOf({
    '/aws': reply(202, { 'x-amzn-waf-action': 'challenge' }),
    '/cloudflare': reply(403, { 'cf-mitigated': 'challenge' }),
    '/vercel': reply(429, { 'x-vercel-mitigated': 'challenge' }),
    '/anubis': `<script id="anubis_challenge" type="application/json">{}</script>${links('/honeypot')}`,
  });
  const { outcomes, pages } = await crawl(site.url, ['--format', 'warc']);
  expect(Object.values(outcomes)).toEqual(['done', ...Array(4).fill('challenge')]);
  expect(pages['/anubis']).toMatchObject({ state: 'failed', archive: null, detail: expect.stringContaining('Anubis') });
  expect(site.paths()).toHaveLength(5);
});

test('the last valid Content-Type counts, with the charset of an earlier one', async () => {
  const headers = { 'content-type': ['text/html; charset=koi8-r', 'text/html', 'nonsense'] };
  const site = await startSite({ '/': reply(200, headers, Buffer.from('<title>\xd6\xc1</title>', 'latin1')) });
  expect((await crawl(site.url)).pages['/']).toMatchObject({ title: 'жа', contentType: 'text/html; charset=koi8-r' });
});
