import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Client } from 'basic-ftp';
import { expect, onTestFinished, test } from 'vitest';
import { storePassword } from '../../src/auth/secrets.ts';
import { dcrawl, service, statusOf, until } from '../support/dcrawl.js';
import { certificate, filesUnder, hasTool, tempDir } from '../support/files.js';
import { clientOf, startFleet } from '../support/fleet.js';
import { fan, startSite } from '../support/site.js';

const accounts = (dir, ...args) => dcrawl(['accounts', ...args, '--dir', dir]);
const add = async (dir, ...args) => (await accounts(dir, 'add', ...args)).stdout.trim();

async function call({ serve }, token, method, params) {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  const { result, error } = await (
    await fetch(serve.url, { method: 'POST', body, headers: { authorization: `Bearer ${token}` } })
  ).json();
  return result ?? error.code;
}

async function ftpLogin({ url }, user, token) {
  const client = new Client();
  onTestFinished(() => client.close());
  await client.access({ host: '127.0.0.1', port: new URL(url).port, user, password: storePassword(token, user) });
  return client;
}

test("an account's client crawls, its work is recorded, and its token is kept nowhere", async () => {
  const fleet = await startFleet([(await startSite(fan(3))).url]);
  const token = await add(
    fleet.dir,
    'lab',
    '--email',
    'lab@example.org',
    '--location',
    'Room 1',
    '--tlds',
    '.org, EDU',
  );
  await accounts(fleet.dir, 'edit', 'lab', '--location', 'Room 2');
  const { code, stderr } = await clientOf(fleet, token).foreground('--exit-when-done').ended;
  expect(code).toBe(0);
  const listed = (await accounts(fleet.dir, 'list', '--json')).stdout.trim().split('\n').map(JSON.parse);
  const client = {
    version: expect.any(String),
    hardware: { cores: expect.any(Number) },
    lastContact: expect.any(String),
    pages: 4,
    running: false,
  };
  expect(listed).toMatchObject([
    { name: 'owner' },
    {
      name: 'lab',
      role: 'client',
      email: 'lab@example.org',
      location: 'Room 2',
      tlds: ['org', 'edu'],
      clients: [client],
    },
  ]);
  expect((await accounts(fleet.dir, 'list')).stdout).toMatch(/^lab {2}client.*\n {2}.*4 pages/m);
  const kept = [
    stderr,
    fleet.serve.stderr,
    fleet.ftp.stderr,
    ...filesUnder(fleet.dir).map((name) => readFileSync(join(fleet.dir, name), 'latin1')),
  ].join();
  expect([token, storePassword(token, 'client')].filter((secret) => kept.includes(secret))).toEqual([]);
  expect((await accounts(fleet.dir, 'add', 'lab')).code).toBe(1);
});

test('each role can do its own work only, and only on its own leases', async () => {
  const fleet = await startFleet(['http://a.test/']);
  const [a, b, reader] = [
    await add(fleet.dir, 'a'),
    await add(fleet.dir, 'b'),
    await add(fleet.dir, 'r', '--role', 'reader'),
  ];
  expect([
    await call(fleet, reader, 'getJob', { client: 'c' }),
    await call(fleet, a, 'getStatus'),
    await call(fleet, a, 'checkLogin'),
  ]).toEqual([-32003, -32003, -32003]);
  const [{ lease, urls }] = (await call(fleet, a, 'getJob', { client: 'c' })).leases;
  const reports = [{ lease, outcomes: [{ id: urls[0].id, state: 'failed', reason: 'forged' }] }];
  expect(await call(fleet, b, 'cExit', { client: 'c', reports })).toEqual({ superseded: [lease] });
  expect(await call(fleet, reader, 'getStatus')).toMatchObject({ leased: 1, failed: 0 });

  expect(await (await ftpLogin(fleet.ftp, 'operator', reader)).list()).toEqual([]);
  await expect(ftpLogin(fleet.ftp, 'client', reader)).rejects.toThrow(/^530/);
  await expect(ftpLogin(fleet.ftp, 'operator', a)).rejects.toThrow(/^530/);
});

test('revoking ends the leases and the store access, also at a store in another folder', async () => {
  const fleet = await startFleet(['http://a.test/']);
  const token = await add(fleet.dir, 'a');
  const env = { DCRAWL_TOKEN: readFileSync(join(fleet.dir, 'token'), 'utf8') };
  const stores = [fleet.ftp, await service(['ftp', '--dir', tempDir(), '--server', fleet.serve.url], { env })];
  const sessions = await Promise.all(stores.map((store) => ftpLogin(store, 'client', token)));
  for (const session of sessions) await session.uploadFrom(Readable.from(['x']), 'before');
  expect((await call(fleet, token, 'getJob', { client: 'c' })).leases).toHaveLength(1);

  expect((await accounts(fleet.dir, 'revoke', 'a')).code).toBe(0);
  expect(await call(fleet, token, 'isAlive')).toBe(-32001);
  for (const session of sessions)
    await expect(session.uploadFrom(Readable.from(['x']), 'after')).rejects.toThrow(/530/);
  for (const store of stores) await expect(ftpLogin(store, 'client', token)).rejects.toThrow(/^530/);
  await until(async () => (await statusOf(fleet.dir)).queued === 1);
});

test('the store stops answering guesses after ten', async () => {
  const ftp = await service(['ftp', '--dir', tempDir()], { env: { DCRAWL_TOKEN: 'right' } });
  for (let i = 0; i < 10; i++) await expect(ftpLogin(ftp, 'nobody', 'wrong')).rejects.toThrow('Wrong user');
  await expect(ftpLogin(ftp, 'client', 'right')).rejects.toThrow('Too many failed logins');
});

test.runIf(hasTool('openssl'))('serve uses TLS, which a client trusts by --ca', async () => {
  const { cert, key } = certificate();
  const fleet = await startFleet([(await startSite(fan(1))).url], ['--tls-cert', cert, '--tls-key', key]);
  const wary = clientOf(fleet).foreground();
  await until(() => wary.stderr.includes('Name its certificate with --ca'));
  await wary.stop();
  expect((await clientOf(fleet).foreground('--ca', cert, '--exit-when-done').ended).code).toBe(0);
  expect(await statusOf(fleet.dir)).toMatchObject({ done: 2 });
});
