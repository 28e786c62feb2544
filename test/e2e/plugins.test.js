import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { crawl, dcrawl, exported } from '../support/dcrawl.js';
import { filesUnder, tempDir, written } from '../support/files.js';
import { clientOf, startFleet, verified } from '../support/fleet.js';
import { fan, inTurn, links, reply, startSite } from '../support/site.js';

const hooks = (name) => `
  start({ log }) { this.log = log; process.getBuiltinModule('fs').appendFileSync(log, 'start ${name}\\n'); },
  stop() { process.getBuiltinModule('fs').appendFileSync(this.log, 'stop ${name}\\n'); },`;
const moduleOf = (name, members) => written({ [`${name}.mjs`]: `export default { ${members} };` })[`${name}.mjs`];

test('each kind of part does its job, and one that throws fails only its page', async () => {
  const site = await startSite({
    '/': links(
      '/a',
      '/b',
      '/list.json',
      '/bad.json',
      '/made',
      '/ad',
      '/throws/filter',
      '/throws/fetcher',
      '/throws/processor',
    ),
    '/list.json': reply(200, { 'content-type': 'application/json' }, '["/from-json"]'),
    '/bad.json': reply(200, { 'content-type': 'application/json' }, '['),
    '*': '<title>Page</title>',
  });
  const [log, vault] = [join(tempDir(), 'log'), tempDir()];
  const parts = {
    filter: `reasonToSkip(url) { if (url.pathname === '/throws/filter') throw new Error('no'); return url.pathname === '/ad' && 'An advert'; }`,
    strategy: `urlOrder: { priorityOf: ({ url }) => (url.endsWith('/b') ? 0 : 1) }`,
    fetcher: `matches: (url) => /made|fetcher/.test(url), fetch({ url }) { if (url.pathname !== '/made') throw new Error('no'); return new Response('made here'); }`,
    parser: `mediaTypes: ['application/json'], parse: ({ text }) => ({ links: JSON.parse(text()), title: 'A list' })`,
    processor: `async process({ url, body }) { if (url.endsWith('processor')) throw new Error('no'); return { size: body.length, sum: '=1+1' }; }`,
    store: `put: (name, file) => process.getBuiltinModule('fs').promises.cp(file, '${vault}/' + name), borrow: (name, use) => use('${vault}/' + name)`,
  };
  const flags = Object.entries(parts).flatMap(([kind, members]) => [
    '--set',
    `plugins.${kind}=${moduleOf(kind, hooks(kind) + members)}`,
  ]);
  const { code, stderr, outcomes, pages, dir } = await crawl(site.url, [...flags, '--plugin-option', `log=${log}`]);

  expect(code, stderr).toBe(0);
  expect(outcomes).toEqual({
    '/': 'done',
    '/a': 'done',
    '/b': 'done',
    '/list.json': 'done',
    '/from-json': 'done',
    '/made': 'done',
    '/ad': 'filter-an-advert',
    '/throws/filter': 'filter-failed',
    '/throws/fetcher': 'plugin-failed',
    '/throws/processor': 'plugin-failed',
    '/bad.json': 'plugin-failed',
  });
  expect(site.paths().slice(0, 3)).toEqual(['/', '/b', '/a']);
  expect(site.paths()).not.toContain('/made');
  expect(pages['/throws/processor'].detail).toBe('processor.mjs: no');
  expect(pages['/list.json']).toMatchObject({ title: 'A list', fields: { size: 14 } });
  expect(readFileSync(log, 'utf8').trim().split('\n').sort()).toEqual(
    Object.keys(parts)
      .flatMap((kind) => [`start ${kind}`, `stop ${kind}`])
      .sort(),
  );

  expect(existsSync(join(dir, 'Pages'))).toBe(false);
  expect(filesUnder(vault)).not.toEqual([]);
  expect((await dcrawl(['cat', `${site.url}/made`, '--dir', dir])).stdout).toBe('made here');
  expect(await verified(dir)).toMatch(/^ok: 6 pages/);
  expect((await dcrawl(['export', 'done', '--csv', '--dir', dir])).stdout).toMatch(
    /fields.size,fields.sum\n.*,\d+,'=1\+1\n/,
  );

  expect((await crawl(site.url, [], { dir })).outcomes['/ad']).toBe('done');
});

test("a fetcher's own requests keep the delay, and those that it asks for obey robots.txt", async () => {
  const site = await startSite({ ...fan(2), '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /secret') });
  const fetcher = moduleOf('own', `fetch: ({ url, get }) => (url.pathname === '/2' ? get('/secret') : fetch(url))`);
  const { outcomes } = await crawl(site.url, ['--fetcher', fetcher, '--delay', 0.3]);
  expect(outcomes).toEqual({ '/': 'done', '/1': 'done', '/2': 'robots' });
  expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(299);
});

test('a module that cannot be used is named before anything is fetched', async () => {
  const site = await startSite(fan(1));
  const run = (...flags) => dcrawl(['crawl', site.url, '--dir', tempDir(), '--threads', 1, ...flags]);
  expect(await run('--processor', './nowhere.js')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/cannot load the processor .*nowhere.js \(no such file/),
  });
  expect(await run('--filter', moduleOf('empty', ''))).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('needs "reasonToSkip"'),
  });
  expect(await run('--fetcher', moduleOf('sour', 'fetch() {}, start() { throw new Error("no key"); }'))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('failed to start (no key)'),
  });
  expect(site.log).toEqual([]);
});

test("a client runs its own plug-ins, and never the coordinator's", async () => {
  const site = await startSite(fan(1));
  const theirs = moduleOf('theirs', 'process: () => ({ theirs: true })');
  const fleet = await startFleet([site.url], ['--set', `plugins.processor=${theirs}`]);
  await clientOf(fleet).foreground(
    '--exit-when-done',
    '--processor',
    moduleOf('mine', 'process: () => ({ mine: true })'),
  ).ended;
  expect((await exported(fleet.dir)).map(({ fields }) => fields)).toEqual([{ mine: true }, { mine: true }]);
  await fleet.serve.stop();
  expect(readFileSync(join(fleet.dir, 'crawl.db'), 'latin1')).not.toContain('theirs');
});

test("a fetcher's 429 pauses the host, another host gets its own delay, and a careless fetcher does no harm", async () => {
  const other = await startSite({ '*': 'x' }, { host: '127.0.0.2' });
  const site = await startSite({ '/': inTurn(reply(429, { 'retry-after': 2 }), links('/a')) });
  const members = `start() { setInterval(() => {}, 1000); }, async fetch({ url, get }) {
  if (url.pathname === '/') return fetch(url);
  get('ftp://wrong');
  await get('${other.url}/1');
  return get('${other.url}/2');
}`;
  const { code, outcomes } = await crawl(site.url, [
    '--fetcher',
    moduleOf('careless', members),
    '--allow-private',
    '--host-delay',
    '127.0.0.2=0.4',
  ]);
  expect([code, outcomes]).toEqual([0, { '/': 'done', '/a': 'done' }]);
  expect(site.gaps().at(-1)).toBeGreaterThanOrEqual(1999);
  expect(Math.min(...other.gaps())).toBeGreaterThanOrEqual(399);
});

test.for(['tar.bz2', 'warc'])('a parser may keep or change a body, and %s holds it as it came', async (format) => {
  const text = 'first '.repeat(20_000);
  const site = await startSite({
    '/1': reply(200, { 'content-type': 'text/x-note', 'content-encoding': 'gzip' }, gzipSync(text)),
    '/2': reply(200, { 'content-type': 'text/x-note' }, 'second'),
  });
  const parser = moduleOf(
    'keeper',
    `mediaTypes: ['text/x-note'],
    parse({ body }) {
      const title = this.last ? 'after ' + this.last.length : 'the first';
      this.last = body.fill(0);
      return { title, links: ['/2'] };
    }`,
  );
  const { dir, pages } = await crawl(`${site.url}/1`, ['--format', format, '--set', `plugins.parser=${parser}`]);
  expect([pages['/1'].title, pages['/2'].title]).toEqual(['the first', `after ${text.length}`]);
  expect(String((await dcrawl(['cat', `${site.url}/1`, '--dir', dir])).stdout)).toBe(text);
});
