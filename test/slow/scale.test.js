import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lastLaunch } from '../../src/client/daemon.ts';
import { dataDirAt } from '../../src/config/data-dir.ts';
import { BIN, launch, set } from '../support/dcrawl.js';
import { hasTool, tempDir, written } from '../support/files.js';
import { tokenOf, verified } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';
import { burst, endClientsUnder, eventually } from '../support/scale.js';

test('a burst takes a local fleet from 0 to its maximum and back, over a restart of the supervisor', async () => {
  const { dir, serve, sites, call, clients, scale } = await burst(12, 25, 1);
  const get = async (path) =>
    (await fetch(serve.url + path, { headers: { authorization: `Bearer ${tokenOf(dir)}` } })).text();
  expect(await get('/metrics')).toContain('dcrawl_demand_hosts{role="crawler"} 12\n');
  const dry = scale(['--max', 3, '--dry-run']);
  await eventually(() => dry.stderr.includes('would start the client'));
  await dry.stop();
  expect(existsSync(join(dir, 'fleet'))).toBe(false);

  const first = scale(['--max', 3]);
  await eventually(async () => (await clients()).length === 3);
  await first.stop('SIGKILL');
  const second = scale(['--max', 3]);
  await eventually(async () => (await clients()).length === 0);
  expect(second.stderr.match(/ (?:start|stop) the/g), second.stderr).toEqual(Array(3).fill(' stop the'));
  expect(await call('getStatus')).toMatchObject({ done: 300, queued: 0, leased: 0 });
  expect(await verified(dir)).toMatch(/^ok: 300 pages/);
  expect(Math.min(...sites.flatMap((site) => site.gaps()))).toBeGreaterThanOrEqual(999);
  expect(await get('/dashboard/overview')).toContain('6 crawlers wanted for 12 hosts with work');
});

test('a plug-in can be the provider, and nothing is changed while the coordinator is unreachable', async () => {
  const { serve, scale } = await burst(1, 1, 0);
  const files = written({
    'cloud.mjs': `export default { start(options) { this.log = options.log; }, machines: async () => [], async create(id, { name }) { (await import('node:fs')).appendFileSync(this.log, name + ' '); throw new Error('no quota'); } };`,
    log: '',
  });
  const flags = ['--provider', files['cloud.mjs'], '--plugin-option', `log=${files.log}`];
  const running = scale(flags);
  await eventually(() => running.stderr.includes('could not create the machine dcrawl-1 (no quota)'));
  await Promise.all([running.stop(), serve.stop()]);
  const blind = scale([...flags, '--min', 1]);
  await eventually(() => blind.stderr.includes('hold: the coordinator cannot be seen'));
  expect(readFileSync(files.log, 'utf8')).toBe('dcrawl-1.0 ');
});

test.runIf(hasTool('sshd'))('ssh runs clients over one connection, and passes by a machine that is down', async () => {
  const { dir, call, clients, scale } = await burst(4, 12, 1.5);
  const [home, port] = [tempDir(), await freePort()];
  const at = (name) => join(home, name);
  endClientsUnder(home);
  for (const name of ['host', 'user']) execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', at(name)]);
  writeFileSync(
    at('sshd'),
    `ListenAddress 127.0.0.1:${port}\nHostKey ${at('host')}\nAuthorizedKeysFile ${at('user.pub')}\nStrictModes no\nPidFile none\nPasswordAuthentication no\nSetEnv HOME=${home}\n`,
  );
  writeFileSync(at('known'), `[127.0.0.1]:${port} ${readFileSync(at('host.pub'))}`);
  writeFileSync(
    at('ssh'),
    `Host down\nPort ${await freePort()}\nHost *\nHostName 127.0.0.1\nPort ${port}\nIdentityFile ${at('user')}\nUserKnownHostsFile ${at('known')}\n`,
  );
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true });
  const sshd = launch('/usr/sbin/sshd', ['-D', '-e', '-f', at('sshd')]);
  await eventually(() => sshd.stderr.includes('listening'));

  const running = scale([
    '--provider',
    'ssh',
    '--machine',
    'down',
    '--machine',
    'lab',
    ...set(`scale.ssh_config=${at('ssh')}`, `scale.command=${process.execPath} ${BIN}`),
  ]);
  await eventually(async () => (await clients()).join() === 'dcrawl-lab.0,dcrawl-lab.1');
  await eventually(async () => (await call('getStatus')).done === 48 && (await clients()).length === 0);
  expect((await running.stop()).stderr.match(/cannot use down/g)).toHaveLength(1);
  expect(sshd.stderr.match(/Accepted publickey/g)).toHaveLength(1);
  expect(await verified(dir)).toMatch(/^ok: 48 pages/);
});

test('settings reach the clients, and flags that would be ignored are refused', async () => {
  const { dir, scale, clients } = await burst(1, 1, 0);
  for (const [flags, text] of [
    [['--machine', 'lab'], 'needs --provider'],
    [['--min', 'scraper=2', '--role', 'crawler'], 'leaves them out'],
    [['--provider', 'sssh'], 'local, ssh and openstack'],
  ])
    expect(await scale(flags).ended).toMatchObject({ code: 2, stderr: expect.stringContaining(text) });

  const hour = new Date().getHours();
  const closed = scale(['--min', 1, `--client-flag=--window=${(hour + 2) % 24}-${(hour + 3) % 24}`]);
  await eventually(() => closed.stderr.includes('no client is wanted'));
  await closed.stop();
  expect(existsSync(join(dir, 'fleet'))).toBe(false);

  scale(['--min', 1, ...set('client.bandwidth=10KB', `client.window=${hour}-${(hour + 2) % 24}`)]);
  const [name] = await eventually(async () => (await clients()).length > 0 && clients());
  expect(lastLaunch(dataDirAt(join(dir, 'fleet', name))).choices).toMatchObject({
    'client.bandwidth': 10_240,
    'client.window': { from: 3600 * hour },
  });
});

test('where no machine has room, it gives the figures and a remedy that works', async () => {
  const { scale } = await burst(1, 1, 0);
  // The real load may rise between the two runs.
  const { 'load.cjs': preload } = written({
    'load.cjs': `require('node:os').loadavg = () => [500.4, 0, 0]; require('node:module').syncBuiltinESMExports();`,
  });
  const dryRun = (...flags) => scale(['--min', 1, '--dry-run', ...flags], { env: { NODE_OPTIONS: `-r ${preload}` } });
  const busy = dryRun('--set', 'scale.load_buffer=1000');
  await eventually(() => busy.stderr.includes('hold'));
  const [, remedy] = /has \d+ cores? and a load of 500\.4, .* more than 1000 to spare.*--set (\S+)/.exec(busy.stderr);
  const helped = dryRun('--set', remedy);
  await eventually(() => helped.stderr.includes('would'));
  expect(helped.stderr).toContain('would start the client');
});
