import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { Coordinator } from '../../../src/coordinator/coordinator.ts';
import { openSqlite } from '../../../src/frontier/db/sqlite/database.ts';
import { startRpcServer } from '../../../src/protocol/rpc/server.ts';
import { SILENT_LOG as log, tempDir } from '../../support/files.js';

async function startCoordinator() {
  const database = openSqlite(join(tempDir(), 'crawl.db'), { mode: 'serve' });
  const overrides = { 'crawl.delay': 0, 'crawl.scope': 'all', 'server.store': 'ftp://u:p@store.test/' };
  const api = await Coordinator.open({ database, overrides, seeds: [new URL('http://a.test/')], isLocal: false, log });
  const server = await startRpcServer({
    authenticate: (token) => api.authenticate(token, 'secret'),
    listen: { host: '127.0.0.1', port: 0 },

    maxBytes: 100_000,
    log,
  });
  onTestFinished(async () => {
    await server.close();
    api.close();
    await database.close();
  });
  const post = (body, headers) =>
    fetch(server.url, { method: 'POST', body, headers: { authorization: 'Bearer secret', ...headers } });
  const send = async (message) => (await post(JSON.stringify(message))).json();
  const call = async (method, params) => (await send({ jsonrpc: '2.0', id: 1, method, params })).result;
  return { post, send, call };
}

test('a call without the right token is refused', async () => {
  const { post } = await startCoordinator();
  for (const authorization of ['', 'Bearer ', 'Bearer secret2'])
    expect((await post('{}', { authorization })).status).toBe(401);
});

test.for([
  ['{', -32700],
  ['[]', -32600],
  ['null', -32600],
  ['{"id":1,"method":"isAlive"}', -32600],
  ['{"jsonrpc":"2.0","id":1,"method":"constructor"}', -32601],
  ['{"jsonrpc":"2.0","id":1,"method":"getJob","params":{"client":7}}', -32602],
])('%s gets error %i', async ([body, code]) => {
  const { post } = await startCoordinator();
  expect((await (await post(body)).json()).error.code).toBe(code);
});

test('a batch answers each call, and no notification', async () => {
  const { send, post } = await startCoordinator();
  const notification = { jsonrpc: '2.0', method: 'isAlive' };
  expect(await send([{ ...notification, id: 'a' }, notification, 5])).toMatchObject([
    { id: 'a', result: { alive: true } },
    { id: null, error: { code: -32600 } },
  ]);
  expect((await post(JSON.stringify([notification]))).status).toBe(204);
});

test('large bodies travel as gzip both ways, within the limit after decompression', async () => {
  const { post } = await startCoordinator();
  const body = JSON.stringify(Array.from({ length: 5 }, (_, id) => ({ jsonrpc: '2.0', id, method: 'rpc.discover' })));
  const response = await post(gzipSync(body), { 'content-encoding': 'gzip' });
  expect(response.headers.get('content-encoding')).toBe('gzip');
  expect(await response.json()).toHaveLength(5);
  expect((await post(gzipSync(body.padEnd(100_001)), { 'content-encoding': 'gzip' })).status).toBe(413);
  expect((await post(body.padEnd(100_001))).status).toBe(413);
});

test('rpc.discover describes each method', async () => {
  const { methods } = await (await startCoordinator()).call('rpc.discover');
  expect(methods.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['getJob', 'sendAllData', 'cExit', 'isAlive']),
  );
  expect(methods[0].params[0]).toMatchObject({ name: 'client', required: true, schema: { type: 'string' } });
});

test("rpc.discover gives no field another's description", async () => {
  const { methods } = await (await startCoordinator()).call('rpc.discover');
  const { params } = methods.find(({ name }) => name === 'sendAllData');
  const { outcomes, memory } = params.find(({ name }) => name === 'reports').schema.items.properties;
  expect(memory.properties.strikes.description).toMatch(/^Failed contacts/);
  expect(outcomes.items.properties.status).not.toHaveProperty('description');
});

test('a client needs only the required fields, and an idle getJob returns as soon as there is work', async () => {
  const { call } = await startCoordinator();
  const { leases, store } = await call('getJob', ['one']);
  expect({ leases, store }).toMatchObject({
    store: 'ftp://u:p@store.test/',
    leases: [{ host: 'a.test', urls: [{ url: 'http://a.test/' }] }],
  });

  const waiting = call('getJob', { client: 'two', waitMs: 5000 });
  await expect.poll(() => call('getStatus')).toMatchObject({ clients: 2 });
  const outcomes = [{ id: leases[0].urls[0].id, state: 'failed', reason: 'http-500' }];
  await call('sendAllData', {
    client: 'one',
    reports: [{ lease: leases[0].lease, links: [{ url: 'http://b.test/' }], outcomes, bytes: 9 }],
  });
  expect((await waiting).leases).toMatchObject([{ host: 'b.test' }]);
  await call('cExit', { client: 'two' });
  expect(await call('getStatus')).toMatchObject({ queued: 1, leased: 0, failed: 1, bytes: 9 });
});

test('after ten wrong tokens an address gets no more answers, but a token that has worked there still does', async () => {
  const { post } = await startCoordinator();
  const statusFor = async (token) => (await post('{}', { authorization: `Bearer ${token}` })).status;
  const statuses = [await statusFor('secret')];
  for (let i = 0; i < 11; i++) statuses.push(await statusFor(i));
  expect([...statuses, await statusFor('secret')]).toEqual([200, ...Array(10).fill(401), 429, 200]);
});
