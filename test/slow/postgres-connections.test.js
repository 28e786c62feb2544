import { spawn, spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { RELEASES } from '../released/releases.js';
import { crawl, dcrawl, launch, service, set, statusOf, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { clientOf, doneIn, rpc, startFleet, tokenOf, verified } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';
import { sql, startPostgres, USER } from '../support/postgres.js';
import { buildRelease } from '../support/released-build.js';
import { fan, links, startSite } from '../support/site.js';

const PGBOUNCER = '/usr/sbin/pgbouncer';

let postgres;
beforeAll(async () => (postgres = await startPostgres(undefined, { hasTls: true })).stop);

const newName = async () => new URL(await postgres.newDatabase()).pathname.slice(1);

test.for([
  'postgres://postgres@127.0.0.1:PORT/NAME?sslmode=require',
  'postgresql://postgres@127.0.0.1:PORT/NAME?sslmode=verify-full&sslrootcert=HOME/data/server.pem',
  'postgres://postgres@127.0.0.1:CLOSED,127.0.0.1:PORT/NAME?target_session_attrs=read-write',
  'postgres:///NAME?host=HOME&port=PORT&user=postgres',
  'postgres://postgres@ESCAPED:PORT/NAME',
])('a crawl runs on %s', async (pattern) => {
  const { port, home } = postgres;
  const parts = {
    PORT: port,
    HOME: home,
    ESCAPED: encodeURIComponent(home),
    NAME: await newName(),
    CLOSED: await freePort(),
  };
  const url = pattern.replace(/[A-Z]{4,}/g, (name) => parts[name]);
  const { code, stderr, dir } = await crawl((await startSite(fan(2))).url, ['--database', url]);
  expect(code, stderr).toBe(0);
  expect((await statusOf(dir)).done).toBe(3);
});

test('sslmode=verify-full refuses a certificate that signs itself', async () => {
  const url = `${await postgres.newDatabase()}?sslmode=verify-full`;
  expect(await dcrawl(['crawl', 'http://a.test/', '--database', url, '--dir', tempDir()])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/self.signed/),
  });
});

async function behindPgBouncer(direct) {
  const port = await freePort();
  const file = join(postgres.home, `pgbouncer-${port}.ini`);
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1`;
  writeFileSync(
    file,
    `[databases]\n* = host=127.0.0.1 port=${postgres.port} user=postgres\n[pgbouncer]\n${settings}\n`,
  );
  const pooler = spawn(PGBOUNCER, [file], { ...USER, stdio: 'ignore' });
  onTestFinished(() => pooler.kill('SIGKILL'));
  const url = direct.replace(`:${postgres.port}`, `:${port}`);
  await until(() => sql(url, 'SELECT 1').catch(() => false));
  return url;
}

test.runIf(process.env.CI || existsSync(PGBOUNCER))(
  'two coordinators work behind PgBouncer in transaction mode',
  async () => {
    const sites = await Promise.all([1, 2, 3, 4].map((n) => startSite(fan(20), { host: `127.0.0.${n}` })));
    for (const [i, { routes }] of sites.entries()) routes['/1'] = links(`${sites[(i + 1) % 4].url}/gone`);
    const url = await behindPgBouncer(await postgres.newDatabase());
    const fleet = await startFleet(
      sites.map((site) => site.url),
      ['--database', url, '--delay', 0.05, ...set('crawl.archive_age=1')],
    );
    const second = await service(['serve', '--dir', fleet.dir]);
    for (const serve of [fleet.serve, second]) clientOf({ ...fleet, serve }).foreground();
    await doneIn(fleet.dir, 84);
    await until(async () => (await statusOf(fleet.dir)).failed === 4);
    expect(sites.flatMap(({ paths }) => paths())).toHaveLength(88);
    expect(await verified(fleet.dir)).toContain('ok: 84 pages');
    expect(fleet.serve.stderr + second.stderr).not.toMatch(/failed \(|cannot write/);
    expect((await dcrawl(['crawl', '--dir', fleet.dir])).stderr).toContain('another dcrawl is using it');
  },
);

test.for(RELEASES)(
  'a running coordinator of %s can write no more once its crawl is migrated',
  async (commit, { skip }) => {
    skip(spawnSync('git', ['cat-file', '-e', commit]).status !== 0, 'this checkout lacks the history');
    const [dir, url, port] = [tempDir(), await postgres.newDatabase(), await freePort()];
    const args = [
      buildRelease(commit),
      'serve',
      'http://a.test/',
      'http://b.test/',
      '--dir',
      dir,
      '--database',
      url,
      '--listen',
      `127.0.0.1:${port}`,
    ];
    const old = launch(process.execPath, args);
    await until(() => old.stderr.includes('listening on'));
    const getJob = (at, client) => rpc(at, tokenOf(dir), 'getJob', { client, maxHosts: 1 });
    const [held] = (await getJob(`http://127.0.0.1:${port}`, 'first')).result.leases;

    const serve = await service(['serve', '--dir', dir]);
    expect((await getJob(`http://127.0.0.1:${port}`, 'second')).error.message).toContain('Upgrade dcrawl');
    const [next] = (await getJob(serve.url, 'second')).result.leases;
    expect([next.host === held.host, next.lease > held.lease]).toEqual([false, true]);
    const report = { client: 'first', reports: [{ lease: held.lease, release: true }] };
    expect((await rpc(serve.url, tokenOf(dir), 'sendAllData', report)).result).toEqual({ superseded: [] });

    await old.stop('SIGKILL');
    expect(await launch(process.execPath, args).ended).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('format 2'),
    });
  },
);
