import { expect, test } from 'vitest';
import { dcrawl, exported, start, statusOf, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { clientOf, doneIn, rpc, startFleet, tokenOf } from '../support/fleet.js';
import { fan, startSite } from '../support/site.js';

test('ctl controls a plain crawl through its folder', async () => {
  const [site, other] = [await startSite(fan(30)), await startSite(fan(2), { host: '127.0.0.2' })];
  const dir = tempDir();
  const ctl = (...args) => dcrawl(['ctl', ...args, '--dir', dir]);
  const running = start(['crawl', site.url, '--dir', dir, '--delay', 2, '--threads', 1, '--log-format', 'json']);
  await until(() => site.paths().length > 1);

  await ctl('pause');
  await until(async () => (await statusOf(dir)).leased === 0);
  const asked = site.paths().length;
  await ctl('block', '--pattern', '/2\\d$');
  await ctl('add', other.url);
  await ctl('set', '--delay', 0);
  expect(await ctl('set', 'dleay=1')).toMatchObject({ code: 2, stderr: expect.stringContaining('crawl.delay') });
  expect(site.paths()).toHaveLength(asked);

  await ctl('resume');
  const { code, stderr } = await running.ended;
  expect(code).toBe(0);
  expect(stderr.trim().split('\n').map(JSON.parse)).toContainEqual({
    time: expect.any(String),
    level: 'info',
    message: 'the crawl is paused',
  });
  expect(site.paths()).toHaveLength(21);
  expect(other.paths()).toHaveLength(3);
  expect(await exported(dir, 'skipped')).toHaveLength(10);
  expect((await ctl('why', `${site.url}/25`)).stdout).toBe('Skipped: it is blocked.\n');
});

test('a client takes a new delay without a restart, and only an operator may set it', async () => {
  const site = await startSite(fan(20));
  const fleet = await startFleet([site.url], ['--delay', 3]);
  const { dir, serve } = fleet;
  const reader = (await dcrawl(['accounts', 'add', 'watcher', '--role', 'reader', '--dir', dir])).stdout.trim();
  const remote = (token, ...args) =>
    dcrawl([...args, '--server', serve.url, '--dir', tempDir()], { env: { DCRAWL_TOKEN: token } });
  const get = (path, token) => fetch(serve.url + path, { headers: token && { authorization: `Bearer ${token}` } });
  clientOf(fleet).foreground();
  await until(() => site.log.length > 0);

  expect((await rpc(serve.url, reader, 'pause')).error.code).toBe(-32003);
  expect((await remote(tokenOf(dir), 'ctl', 'set', 'delay=0')).code).toBe(0);
  await doneIn(dir, 21);
  expect(site.log.at(-1).at - site.log[0].at).toBeLessThan(21 * 1000);
  expect(JSON.parse((await remote(reader, 'status', '--json')).stdout)).toMatchObject({ done: 21, paused: false });

  const metrics = await (await get('/metrics', reader)).text();
  expect(metrics).toContain('dcrawl_urls{state="done"} 21\n');
  expect(metrics).toContain('dcrawl_responses_total{code="200"} 21\n');
  expect((await get('/healthz')).status).toBe(200);
  for (const path of ['/metrics', '/dashboard/overview', `/dashboard/stored?url=${site.url}`])
    expect((await get(path)).status).toBe(401);
});
