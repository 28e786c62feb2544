// Inputs at the documented limits, and machines as people have them.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { BIN, crawl, dcrawl, launch, service, start, statusOf, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { rpc, tokenOf } from '../support/fleet.js';
import { fan, html, links, startSite } from '../support/site.js';

const repeat = (count, item) => Array.from({ length: count }, (_, i) => item(i)).join('');
const peakMb = ({ child }) =>
  Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024;

async function withPeak(running) {
  let mb = 0;
  const timer = setInterval(() => {
    try {
      mb = peakMb(running);
    } catch {
      // It has just ended.
    }
  }, 50);
  return { ...(await running.ended.finally(() => clearInterval(timer))), mb };
}

async function manyHosts(count, routes) {
  const sites = await Promise.all(
    Array.from({ length: count }, (_, i) => startSite(routes(i), { host: `127.18.${i >> 7}.${(i & 127) + 1}` })),
  );
  return { sites, seeds: written({ seeds: sites.map(({ url }) => url).join('\n') }).seeds };
}

test('large robots.txt files that all differ are obeyed in bounded memory', async () => {
  const rules = repeat(12_000, (i) => `Disallow: /*/item${i}/*?sort=*&page=*\n`);
  const { sites, seeds } = await manyHosts(120, (i) => ({
    '/robots.txt': `User-agent: *\n${rules}Disallow: /no${i}$`,
    '/': links(`/no${i}`, '/yes'),
    '/yes': 'yes',
  }));
  const { code, mb } = await withPeak(start(['crawl', '--seeds', seeds, '--dir', tempDir(), '--format', 'warc']));
  expect([code, mb < 450]).toEqual([0, true]);
  for (const { log } of sites) expect(log.map(({ path }) => path)).toEqual(['/robots.txt', '/', '/yes']);
});

test('links that are huge only once they are resolved fail their page, with the limit as the reason', async () => {
  const site = await startSite({
    '/': links('/big'),
    '/big': `<base href="/${'a'.repeat(7000)}/">${repeat(1e5, (i) => `<a href=${i}>`)}`,
  });
  expect((await crawl(site.url)).pages['/big']).toMatchObject({
    reason: 'too-many-links',
    detail: expect.stringContaining('links_size'),
  });
});

test('the options that read text do not multiply the memory of a large page', async () => {
  const page = gzipSync(repeat(4e6, (i) => `w${i} `) + '<b>x</b>'.repeat(2e6));
  const site = await startSite({ '/': html(page, { 'content-encoding': 'gzip' }) });
  const flags = ['--detect', 'near-duplicates', '--link-graph', '--content-only', '--format', 'warc'];
  const { code, mb } = await withPeak(start(['crawl', site.url, '--dir', tempDir(), ...flags]));
  expect([code, mb < 500]).toEqual([0, true]);
});

test('a crawl of more hosts than it may open files stores them all', async () => {
  const { seeds } = await manyHosts(250, () => fan(1));
  const dir = tempDir();
  const { code } = await launch('sh', [
    '-c',
    'ulimit -n 200; exec "$@"',
    '-',
    process.execPath,
    BIN,
    'crawl',
    '--seeds',
    seeds,
    '--dir',
    dir,
  ]).ended;
  expect([code, (await statusOf(dir)).done]).toEqual([0, 500]);
});

test('large invalid calls are refused cheaply, and as final', async () => {
  const dir = tempDir();
  const serve = await service(['serve', 'http://127.0.0.1:9/', '--dir', dir]);
  const send = async (report) =>
    (await rpc(serve.url, tokenOf(dir), 'sendAllData', { client: 'c', reports: [{ lease: 1, ...report }] })).error.code;
  const calls = [
    { outcomes: Array(1e6).fill({}) },
    { links: Array(4e5).fill({ url: '', depth: -1 }) },
    { outcomes: Array(4e5).fill({ id: 1, state: 'done' }) },
    { outcomes: Array(8e6).fill({}) },
  ];
  expect(await Promise.all(calls.map(send))).toEqual([-32_602, -32_602, -32_602, -32_600]);
  expect(peakMb(serve)).toBeLessThan(500);
});

test('a crawl outlives a hang-up under nohup', async () => {
  const site = await startSite(fan(5));
  const running = launch('nohup', [process.execPath, BIN, 'crawl', site.url, '--dir', tempDir(), '--delay', 0.2]);
  await until(() => site.log.length > 1);
  expect([(await running.stop('SIGHUP')).code, site.paths().length]).toEqual([0, 6]);
});

test('verify and check keep their exit code, and finish their work, when their reader leaves', async () => {
  const site = await startSite({ ...fan(30), '/1': links('/gone', '/lost') });
  const { dir } = await crawl(site.url);
  for (const name of readdirSync(join(dir, 'Pages/127.0.0.1'))) truncateSync(join(dir, 'Pages/127.0.0.1', name), 50);
  const piped = async (...args) =>
    (
      await launch('bash', [
        '-c',
        '"$@" | true; exit ${PIPESTATUS[0]}',
        '-',
        process.execPath,
        BIN,
        ...args,
        '--dir',
        dir,
      ]).ended
    ).code;
  expect([
    await piped('verify'),
    await piped('export', 'pages'),
    await piped('check', site.url, '--delay', 0),
    await piped('verify', '--repair'),
  ]).toEqual([1, 0, 1, 0]);
  expect((await statusOf(dir)).queued).toBe(31);
});

test('serve says that its store is down, and a client in its folder finds it, while one elsewhere is told of the token', async () => {
  const site = await startSite(fan(3));
  const dir = tempDir();
  const serve = await service([
    'serve',
    site.url,
    '--dir',
    dir,
    '--store',
    'ftp://127.0.0.1:9',
    '--delay',
    0,
    '--set',
    'server.summary_interval=0.5',
  ]);
  const stranger = await dcrawl(['client', 'foreground', '--dir', tempDir(), '--server', serve.url]);
  expect(stranger.stderr).toContain('has no token');
  start(['client', 'foreground', '--dir', dir]);
  await until(
    () => /processed 4, found 4, success rate 100/.test(serve.stderr) && /cannot store its archives/.test(serve.stderr),
  );
  await until(() => serve.stderr.includes('cannot use the store at ftp://127.0.0.1:9'));
});

test('bash completes commands, flags and their values', () => {
  const script = `dcrawl() { "${process.execPath}" "${BIN}" "$@"; }; source <(dcrawl completion bash)
    COMP_WORDS=(dcrawl "$@"); COMP_CWORD=$#; _dcrawl; echo "\${COMPREPLY[*]}"`;
  const complete = (...words) => execFileSync('bash', ['-c', script, '-', ...words], { encoding: 'utf8' }).trim();
  expect([
    complete('cr'),
    complete('client', 'sto'),
    complete('crawl', '--max-p'),
    complete('crawl', '--scope', 'p'),
    complete('export', 'te'),
    complete('crawl', '--seeds', ''),
  ]).toEqual(['crawl', 'stop', '--max-pages', 'prefix', 'text', '']);
});
