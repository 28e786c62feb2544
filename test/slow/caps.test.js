import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { dcrawl, exported, launch, set, statusOf, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { clientOf, doneIn, rpc, startFleet, tokenOf, verified } from '../support/fleet.js';
import { endClientsUnder } from '../support/scale.js';
import { fan, reply, startSite } from '../support/site.js';

const file = (bytes) => reply(200, { 'content-type': 'application/octet-stream' }, randomBytes(bytes));

test("a client works only in its window, and drains at the window's end", async () => {
  const site = await startSite(fan(200));
  const fleet = await startFleet([site.url], ['--delay', 0.1]);
  const [opensAt, closesAt] = [12, 20].map((seconds) => (Math.floor(Date.now() / 1000) + seconds) * 1000);
  const client = clientOf(fleet).foreground(
    '--window',
    [opensAt, closesAt].map((time) => new Date(time).toTimeString().slice(0, 8)).join('-'),
  );
  await until(
    () => site.log.length > 0 && Date.now() > closesAt && client.stderr.lastIndexOf('outside the window') > 0,
  );
  await until(async () => (await statusOf(fleet.dir)).clients === 0);
  expect(performance.timeOrigin + site.log[0].at).toBeGreaterThan(opensAt - 50);
  expect(performance.timeOrigin + site.log.at(-1).at).toBeLessThan(closesAt + 1500);
  expect(await statusOf(fleet.dir)).toMatchObject({ done: site.paths().length, leased: 0 });
  expect(client.child.exitCode).toBe(null);
});

test('the bandwidth cap holds for downloads and uploads together, and is no fault of the site', async () => {
  const site = await startSite({
    ...fan(4),
    '/1': file(600_000),
    '/2': file(200_000),
    '/3': file(100_000),
    '/4': file(100_000),
  });
  const fleet = await startFleet(
    [site.url],
    ['--host-concurrency', 4, '--format', 'warc', ...set('limits.total_time=2', 'limits.idle_time=1')],
  );
  await clientOf(fleet).foreground('--exit-when-done', '--bandwidth', '2Mbit').ended;
  expect(performance.now() - site.log[0].at).toBeGreaterThan(7500);
  expect(site.paths()).toHaveLength(5);
  expect(await verified(fleet.dir)).toMatch(/^ok: 5 pages/);
});

test('a stop waits for an upload that only the bandwidth cap holds back', async () => {
  const site = await startSite(fan(1, () => file(900_000)));
  const fleet = await startFleet([site.url], ['--format', 'warc', '--delay', 0]);
  const client = clientOf(fleet).foreground('--bandwidth', '100KB', ...set('client.stop_time=1'));
  await until(() => site.paths().length === 2);
  await vi.waitUntil(() => performance.now() - site.log.at(-1).at > 8000, { timeout: 20_000 });
  await client.stop();
  expect(await verified(fleet.dir)).toMatch(/^ok: 2 pages/);
});

test('under a disk cap, large files are seldom broken off', async () => {
  const page = file(3_500_000);
  const sites = await Promise.all(
    Array.from({ length: 20 }, (_, i) =>
      startSite(
        fan(2, () => page),
        { host: `127.0.3.${i + 1}` },
      ),
    ),
  );
  const fleet = await startFleet(
    sites.map(({ url }) => url),
    ['--format', 'warc', '--delay', 0],
  );
  await clientOf(fleet).foreground('--exit-when-done', '--disk', '32MB').ended;
  expect(await verified(fleet.dir)).toMatch(/^ok: 60 pages/);
  expect(sites.flatMap((site) => site.paths()).length).toBeLessThan(66);
});

test('a client that is too old does not seem to start, and one that hangs is stopped by force', async () => {
  const { url } = await startSite({});
  const attempt = async (flags) => {
    const { dir, serve } = await startFleet([url], flags);
    endClientsUnder(dir);
    return {
      dir,
      ...(await dcrawl(['client', 'start', '--dir', dir, '--server', serve.url, ...set('client.stop_time=0')])),
    };
  };
  expect(await attempt(['--min-client-version', '9.0.0'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('too old'),
  });
  const { dir } = await attempt([]);
  process.kill(Number(readFileSync(join(dir, 'client.pid'), 'utf8')), 'SIGSTOP');
  expect(await dcrawl(['client', 'stop', '--force', '--dir', dir])).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('killed'),
  });
  expect((await dcrawl(['client', 'status', '--dir', dir])).stdout).toBe('not running\n');
});

test('the disk cap holds while the store is unreachable, and a body that cannot fit is named', async () => {
  const page = file(1_500_000);
  const site = await startSite({ ...fan(30, () => page), '/30': file(3_000_000) });
  const fleet = await startFleet([site.url], ['--host-concurrency', 8, '--format', 'warc']);
  const client = clientOf(fleet);
  let peak = 0;
  const sizeOf = (name) => statSync(join(client.dir, name), { throwIfNoEntry: false })?.size ?? 0;
  const timer = setInterval(() => {
    try {
      peak = Math.max(
        peak,
        readdirSync(client.dir, { recursive: true }).reduce((total, name) => total + sizeOf(name), 0),
      );
    } catch {
      // A folder went while it was being read.
    }
  }, 10);
  onTestFinished(() => clearInterval(timer));
  fleet.ftp.child.kill('SIGSTOP');
  client.foreground('--disk', '16MB');
  await until(() => site.paths().length > 2 && performance.now() - site.log.at(-1).at > 2000);
  expect(site.paths().length).toBeLessThan(10);
  fleet.ftp.child.kill('SIGCONT');
  await doneIn(fleet.dir, 30);
  expect(await exported(fleet.dir, 'failed')).toMatchObject([
    { reason: 'too-large', detail: expect.stringContaining('client.disk') },
  ]);
  expect(peak).toBeGreaterThan(3_000_000);
  expect(peak).toBeLessThanOrEqual(16 * 2 ** 20);
});

test('a client of an older protocol is turned away', async () => {
  const { dir, serve } = await startFleet([(await startSite({})).url]);
  expect((await rpc(serve.url, tokenOf(dir), 'getJob', { client: 'c', about: { protocol: 0 } })).error).toMatchObject({
    code: -32005,
    message: expect.stringContaining('needs 1 or later'),
  });
});

test('client install writes a unit whose command runs the client, and uninstall removes it', async () => {
  const site = await startSite(fan(2));
  const fleet = await startFleet([site.url]);
  const [units, dir] = [tempDir(), join(tempDir(), '100% "odd" $name')];
  const place = ['--dir', dir, '--unit-dir', units];
  expect(await dcrawl(['client', 'install', ...place])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('needs a token'),
  });
  await dcrawl(['client', 'install', ...place, '--server', fleet.serve.url], {
    env: { DCRAWL_TOKEN: tokenOf(fleet.dir) },
  });
  // The server and the token stay.
  await dcrawl(['client', 'install', ...place, '--threads', 1]);
  const unit = join(units, readdirSync(units)[0]);
  const text = readFileSync(unit, 'utf8');
  expect(text).not.toContain(tokenOf(fleet.dir));
  const { error, stderr } = spawnSync('systemd-analyze', ['verify', unit], { encoding: 'utf8' });
  expect(error ? '' : stderr).not.toContain('dcrawl-client');

  const [program, ...args] = /^ExecStart=(.*)/m
    .exec(text)[1]
    .match(/"(?:[^"\\]|\\.)*"/g)
    .map((word) => JSON.parse(word).replace(/([%$])\1/g, '$1'));
  const running = launch(program, args);
  await doneIn(fleet.dir, 3);
  expect((await running.stop()).code).toBe(0);
  expect((await dcrawl(['client', 'uninstall', ...place])).code).toBe(0);
  expect([readdirSync(units), readdirSync(dir).includes('service.json')]).toEqual([[], false]);
});
