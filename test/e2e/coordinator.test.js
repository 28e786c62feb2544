import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { service, set, start, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { rpc } from '../support/fleet.js';
import { freePort } from '../support/free-port.js';
import { startMovablePostgres } from '../support/movable-postgres.js';

const env = { DCRAWL_TOKEN: 'token' };

test('a coordinator that stalls again and again expires a dead client, and keeps a live one', async () => {
  const serve = await service(['serve', 'http://a.test/', '--dir', tempDir(), ...set('server.lease_time=2')], { env });
  const call = (client, number) => rpc(serve.url, 'token', 'getJob', { client, number });
  expect((await call('dead', 1)).result.leases).toHaveLength(1);
  await call('live', 1);
  let leases = [];
  for (let number = 2; number < 7 && leases.length === 0; number++) {
    serve.child.kill('SIGSTOP');
    await sleep(2200);
    serve.child.kill('SIGCONT');
    await sleep(100);
    ({ leases } = (await call('live', number)).result);
  }
  expect(leases).toMatchObject([{ host: 'a.test' }]);
});

test('calls to a coordinator that is still starting are no failed logins', async () => {
  // It listens before it reads the ranks, and so is held there until its stdin ends.
  const url = `http://127.0.0.1:${await freePort()}`;
  const args = [
    'serve',
    'http://a.test/',
    '--dir',
    tempDir(),
    '--listen',
    new URL(url).host,
    '--url-order',
    'pagerank',
    '--ranks',
    '-',
  ];
  const { child } = start(args, { env, input: false });
  const status = () => rpc(url, 'token', 'getStatus').catch(() => ({}));
  await until(async () => (await status()).error);
  for (let i = 0; i < 30; i++) expect((await status()).error.code).toBe(-32_603);
  child.stdin.end('http://a.test/ 1\n');
  await until(async () => (await status()).error?.code !== -32_603);
  expect((await status()).result).toMatchObject({ queued: 1 });
});

test('after a failover, /healthz fails while the address leads to a standby, and the new primary is found', async () => {
  const postgres = await startMovablePostgres();
  const serve = await service(['serve', 'http://a.test/', '--dir', tempDir(), '--database', postgres.url], { env });
  const health = async () => (await fetch(`${serve.url}/healthz`)).status;
  expect(await health()).toBe(200);

  const moveAddress = await postgres.failOver();
  await until(async () => (await rpc(serve.url, 'token', 'getStatus')).result);
  for (let i = 0; i < 5; i++) expect(await sleep(400).then(health)).toBe(503);
  moveAddress();
  await until(async () => (await health()) === 200);
  expect((await rpc(serve.url, 'token', 'getJob', { client: 'c' })).result.leases).toHaveLength(1);
});
