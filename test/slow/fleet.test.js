import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dcrawl, launch, service, set, start, statusOf, until } from '../support/dcrawl.js';
import { certificate, filesUnder, hasTool, tempDir } from '../support/files.js';
import { clientOf, doneIn, startFleet, verified } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';
import { fan, startSite } from '../support/site.js';

test('two daemons crawl two hosts, each page once, and keep nothing', async () => {
  const sites = [await startSite(fan(30)), await startSite(fan(30), { host: '127.0.0.2' })];
  const fleet = await startFleet(
    sites.map(({ url }) => url),
    ['--delay', 0.1, ...set('server.summary_interval=0.5')],
  );
  const clients = [clientOf(fleet), clientOf(fleet)];
  // Otherwise the first to start could finish alone.
  await dcrawl(['ctl', 'pause', '--dir', fleet.dir]);
  for (const { code } of await Promise.all(clients.map(({ run }) => run('start')))) expect(code).toBe(0);
  await dcrawl(['ctl', 'resume', '--dir', fleet.dir]);
  await doneIn(fleet.dir, 62);
  for (const { run, dir } of clients) {
    expect((await run('stop')).code).toBe(0);
    expect(readFileSync(join(dir, 'client.log'), 'utf8')).toMatch(/stopped; [1-9]\d* pages? fetched/);
    expect(filesUnder(dir)).toEqual(['client.lock', 'client.log']);
  }
  for (const site of sites) expect(site.paths().sort()).toEqual(Object.keys(site.routes).sort());
  expect(await verified(fleet.dir)).toContain('ok: 62 pages');
  expect(statSync(join(fleet.dir, 'token')).mode & 0o777).toBe(0o600);
  expect(fleet.serve.stderr).toMatch(
    /sent \d+, processed \d+, found \d+, success rate .*, queue length .*, bytes .*, uptime/,
  );
});

test('the delay holds when a host moves between clients, and a stop refetches nothing', async () => {
  const site = await startSite(fan(6));
  const fleet = await startFleet([site.url], ['--delay', 0.7]);
  const first = clientOf(fleet).foreground();
  await until(() => site.paths().length === 1);
  const second = clientOf(fleet).foreground('--exit-when-done');
  await until(() => site.paths().length >= 3);
  expect((await first.stop('SIGINT')).code).toBe(130);
  expect((await second.ended).code).toBe(0);
  expect(site.log.filter(({ path }) => path === '/robots.txt')).toHaveLength(2);
  expect(site.paths().sort()).toEqual(Object.keys(site.routes).sort());
  expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(700);
});

test('a client waits while the store and the coordinator are away', async () => {
  const site = await startSite(fan(10));
  const fleet = await startFleet([site.url], ['--delay', 0.1]);
  await fleet.ftp.stop();
  const client = clientOf(fleet).foreground('--exit-when-done');
  await until(() => site.paths().length >= 3);
  await fleet.serve.stop('SIGKILL');
  await until(() => client.stderr.includes('Is `dcrawl serve` running?'));
  await service(['serve', '--dir', fleet.dir, '--listen', fleet.serve.address]);
  await until(() => client.stderr.includes('Is `dcrawl ftp` running?'));
  expect((await statusOf(fleet.dir)).done).toBe(0);
  await service(['ftp', '--dir', fleet.dir, '--listen', fleet.ftp.address]);
  expect((await client.ended).code).toBe(0);
  expect(site.paths()).toHaveLength(11);
  expect(await verified(fleet.dir)).toContain('ok: 11 pages');
});

test('the daemon refuses a second start, restarts, and notices a stale pid file', async () => {
  const client = clientOf(await startFleet([(await startSite(fan(1))).url]));
  expect(await client.run('status')).toMatchObject({ code: 1, stdout: 'not running\n' });
  await client.run('start');
  const pid = client.pid();
  expect(await client.run('start')).toMatchObject({ code: 1, stderr: expect.stringContaining(`pid ${pid}`) });
  expect((await client.run('restart')).code).toBe(0);
  expect(client.pid()).not.toBe(pid);
  process.kill(client.pid(), 'SIGKILL');
  await until(async () => (await client.run('status')).stdout.includes('stale pid file'));
  // The number now belongs to a process that is no client, and that must not be signalled.
  writeFileSync(join(client.dir, 'client.pid'), String(process.pid));
  expect(await client.run('stop')).toMatchObject({ code: 0, stderr: expect.stringContaining('stale') });
});

test('a failed start exits with 1 and says why', async () => {
  const client = clientOf(await startFleet(['http://127.0.0.1:1/']), 'wrong');
  expect(await client.run('start')).toMatchObject({ code: 1, stderr: expect.stringContaining('refused the token') });
  await until(() => !existsSync(join(client.dir, 'client.pid')));
});

test('one classic INI file runs all three roles', async () => {
  const [site, dir, rpcPort, ftpPort] = [await startSite(fan(2)), tempDir(), await freePort(), await freePort()];
  const file = join(dir, 'classic.ini');
  writeFileSync(
    file,
    `[url_Server]\nip=127.0.0.1\nserver_port=${rpcPort}\nstart_Urls=${site.url}/1;${site.url}/2\nurls_to_crawl=1
[ftp_Server]\nip=127.0.0.1\nftp_port=${ftpPort}\ndirectory=${dir}/Out\n[settings]\nserver_ip=127.0.0.1\nserver_port=${rpcPort}\nnumber_of_threads=1`,
  );
  const roles = [['ftp'], ['serve', '--delay', 0, '--exit-when-done'], ['client', 'foreground', '--exit-when-done']];
  const [, serve] = roles.map((role) => start([...role, '-c', file, '--dir', dir]));
  expect((await serve.ended).code).toBe(0);
  expect(await verified(dir)).toContain('ok: 2 pages');
  expect(filesUnder(join(dir, 'Out'))).toEqual([expect.stringMatching(/^127\.0\.0\.1\/127\.0\.0\.1\..*\.tar\.bz2$/)]);
});

test.runIf(hasTool('openssl'))('archives travel over TLS', async () => {
  const [site, dir, { cert, key }] = [await startSite(fan(3)), tempDir(), certificate()];
  const ftp = await service(['ftp', '--dir', dir, '--tls-cert', cert, '--tls-key', key]);
  const serve = await service([
    'serve',
    site.url,
    '--dir',
    dir,
    '--store',
    ftp.url,
    '--delay',
    0,
    ...set('crawl.archive_size=1'),
  ]);
  await dcrawl(['client', 'foreground', '--dir', dir, '--server', serve.url, '--exit-when-done'], {
    env: { NODE_EXTRA_CA_CERTS: cert },
  });
  expect(await verified(dir)).toBe('ok: 4 pages in 4 archives\n');
});

test.runIf(hasTool('vsftpd'))('a stock FTP server works as the store', async () => {
  const [site, home, dir, port] = [await startSite(fan(5)), tempDir(), tempDir(), await freePort()];
  mkdirSync(join(home, 'in'));
  const settings = `listen=YES listen_address=127.0.0.1 listen_port=${port} run_as_launching_user=YES seccomp_sandbox=NO anonymous_enable=YES
    ftp_username=${userInfo().username} anon_root=${home} write_enable=YES anon_upload_enable=YES anon_mkdir_write_enable=YES anon_other_write_enable=YES anon_umask=022`;
  writeFileSync(join(home, 'vsftpd.conf'), `${settings.split(/\s+/).join('\n')}\n`);
  launch('/usr/sbin/vsftpd', [join(home, 'vsftpd.conf')]);
  const serve = await service([
    'serve',
    site.url,
    '--dir',
    dir,
    '--delay',
    0,
    '--store',
    `ftp://anonymous:x@127.0.0.1:${port}/in/crawl`,
  ]);
  expect((await clientOf({ dir, serve }).foreground('--exit-when-done').ended).code).toBe(0);
  expect(filesUnder(join(home, 'in'))).toEqual([expect.stringMatching(/^crawl\/127\.0\.0\.1\/.*\.tar\.bz2$/)]);
  expect(await verified(dir)).toContain('ok: 6 pages');
  expect((await dcrawl(['cat', `${site.url}/3`, '--dir', dir])).stdout).toBe('<title>Page 3</title>');
});

test.runIf(hasTool('openssl'))('a client that alone cannot store hands its host to one that can', async () => {
  const [site, dir, { cert, key }] = [await startSite(fan(3)), tempDir(), certificate()];
  const ftp = await service(['ftp', '--dir', dir, '--tls-cert', cert, '--tls-key', key]);
  const serve = await service(['serve', site.url, '--dir', dir, '--store', ftp.url, '--delay', 0]);
  const unable = clientOf({ dir, serve }).foreground(...set('client.store_time=1'));
  await until(() => unable.stderr.includes('waits for the store'));
  expect((await clientOf({ dir, serve }).foreground('--ca', cert, '--exit-when-done').ended).code).toBe(0);
  expect(await verified(dir)).toContain('ok: 4 pages');
});
