import { copyFileSync, renameSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { crawl, dcrawl, set, start, statusOf, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { fan, reply, startSite } from '../support/site.js';

test('verify names stray archives, and --repair has the lost pages fetched again', async () => {
  const site = await startSite(fan(4));
  const { dir, pages } = await crawl(site.url, set('crawl.archive_size=1'));
  const fileOf = (path) => join(dir, 'Pages', pages[path].archive);
  copyFileSync(fileOf('/1'), join(dir, 'Pages/127.0.0.1/stray.tar.bz2'));
  const verify = (...flags) => dcrawl(['verify', '--dir', dir, ...flags]);
  expect(await verify()).toMatchObject({
    code: 0,
    stdout: '127.0.0.1/stray.tar.bz2: not in the index\nok: 5 pages in 5 archives\n',
  });
  rmSync(fileOf('/2'));
  truncateSync(fileOf('/3'), 50);
  expect(await verify('--repair')).toMatchObject({ code: 0, stderr: expect.stringContaining('2 URLs queued again') });
  await dcrawl(['crawl', '--dir', dir]);
  expect(site.paths().slice(5).sort()).toEqual(['/2', '/3']);
  expect(await verify()).toMatchObject({ code: 0, stdout: expect.stringContaining('ok: 5 pages') });
});

test('crawl resumes after a kill without waiting for its lease', async () => {
  const [site, dir] = [await startSite(fan(10)), tempDir()];
  const first = start(['crawl', site.url, '--dir', dir, '--delay', 0.1, ...set('server.lease_time=1d')]);
  await until(() => site.paths().length >= 3);
  await first.stop('SIGKILL');
  expect((await statusOf(dir)).leased).toBeGreaterThan(0);
  expect((await dcrawl(['crawl', '--dir', dir])).code).toBe(0);
  expect(await statusOf(dir)).toMatchObject({ done: 11 });
});

test.for([
  ['ends', 'process.exit(1)'],
  ['hangs', 'for (;;);'],
])('a page that %s its worker thread fails alone', async ([, harm]) => {
  // No known page does this, so a plug-in takes one badly.
  const { 'poison.mjs': poison } = written({
    'poison.mjs': `export default { process({ url }) { if (url.endsWith('/3')) { ${harm} } } };`,
  });
  const site = await startSite(fan(20));
  const flags = ['--host-concurrency', 8, ...set('limits.process_time=2')];
  const { outcomes, code } = await crawl(site.url, [...flags, '--processor', poison]);
  expect(code).toBe(0);
  expect(Object.entries(outcomes).filter(([, outcome]) => outcome !== 'done')).toEqual([['/3', 'processing-failed']]);
});

/** A plug-in that ends its thread on `/3`. In each thread but the first, its start runs `restart`. */
function crashingPlugin(restart) {
  return written({
    'crash.mjs': `import { existsSync, writeFileSync } from 'node:fs';
      const mark = new URL('started', import.meta.url);
      export default {
        async start() { if (existsSync(mark)) { ${restart} } writeFileSync(mark, ''); },
        process({ url }) { if (url.endsWith('/3')) process.exit(1); },
      };`,
  })['crash.mjs'];
}

test("the time that a crashed thread's replacement takes to start is not a page's", async () => {
  const plugin = crashingPlugin('await new Promise((end) => setTimeout(end, 2500));');
  const site = await startSite(fan(4));
  const { outcomes } = await crawl(site.url, ['--processor', plugin, ...set('limits.process_time=2')]);
  expect(outcomes).toEqual({ '/': 'done', '/1': 'done', '/2': 'done', '/3': 'processing-failed', '/4': 'done' });
});

test.for([
  ['throws', 'tar.bz2', "throw new Error('no licence is free');", 'no licence is free'],
  ['throws', 'warc', "throw new Error('no licence is free');", 'no licence is free'],
  ['exits', 'warc', 'process.exit(1);', 'a plug-in failed to start'],
])('a plug-in that %s as it starts again ends a %s crawl, and fails no page', async ([, format, restart, message]) => {
  const site = await startSite(fan(6));
  const { code, stderr, dir } = await crawl(site.url, ['--processor', crashingPlugin(restart), '--format', format]);
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining(message) });
  expect(await statusOf(dir)).toMatchObject({ failed: 0, leased: 0 });
});

test('a repair from the wrong folder changes nothing', async () => {
  const { dir } = await crawl((await startSite(fan(1))).url);
  renameSync(join(dir, 'Pages'), join(dir, 'Elsewhere'));
  expect(await dcrawl(['verify', '--repair', '--dir', dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is not there'),
  });
  expect(await statusOf(dir)).toMatchObject({ done: 2 });
});

test('a Crawl-delay outlives a kill that comes before the first page', async () => {
  const [site, dir] = [
    await startSite({ '/': 'home', '/robots.txt': reply(200, {}, 'User-agent: *\nCrawl-delay: 3') }),
    tempDir(),
  ];
  const first = start(['crawl', site.url, '--dir', dir, '--delay', 0]);
  await until(async () => site.log.length === 1 && (await statusOf(dir)).leased === 1);
  await first.stop('SIGKILL');
  start(['crawl', '--dir', dir]);
  await until(() => site.log.length === 2);
  expect(site.gaps()[0]).toBeGreaterThanOrEqual(3000);
});
