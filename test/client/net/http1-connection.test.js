import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { NoResponse } from '../../../src/client/net/connection.ts';
import { Http1Connection } from '../../../src/client/net/http1-connection.ts';

const OK = 'HTTP/1.1 200 OK\r\n';
const HI = `${OK}Content-Length: 2\r\n\r\nhi`;

/** Returns a connection, and the server's end of it, which gives these answers in turn. */
async function connected(...answers) {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const socket = connect(server.address().port, '127.0.0.1');
  const [[peer]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
  const requests = [];
  peer.on('error', () => {});
  peer.on('data', (request) => {
    requests.push(String(request));
    const answer = answers.shift();
    return typeof answer === 'function' ? answer(peer) : peer.write(answer);
  });
  const connection = new Http1Connection(socket, 1000);
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  const get = ({ target = '/', headers = ['Host', 'a'], sent = () => {} } = {}) =>
    new Promise((resolve, reject) => {
      let body = '';
      const end = (isComplete) => resolve({ body, isComplete });
      connection.send({ target, headers }, { sent, head() {}, data: (chunk) => (body += chunk), end, fail: reject });
    });
  return { connection, peer, requests, get };
}

test('one connection carries one request after another', async () => {
  const { connection, requests, get } = await connected(HI, HI);
  expect([await get(), await get()]).toEqual(Array(2).fill({ body: 'hi', isComplete: true }));
  expect(requests[1]).toBe('GET / HTTP/1.1\r\nHost: a\r\nConnection: keep-alive\r\n\r\n');
  expect(connection.isAvailable).toBe(true);
});

test('a server may answer a new connection before it is asked', async () => {
  const server = createServer((peer) => peer.on('error', () => {}).write(HI)).listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const socket = connect(server.address().port, '127.0.0.1');
  await vi.waitUntil(() => socket.readableLength > 0);
  const connection = new Http1Connection(socket, 1000);
  const status = await new Promise((head, fail) =>
    connection.send({ target: '/', headers: ['Host', 'a'] }, { sent() {}, head, data() {}, end() {}, fail }),
  );
  connection.close();
  expect(status).toBe(200);
});

test('a body is passed on before its trailers, and the connection waits for them', async () => {
  const { connection, peer, get } = await connected(`${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n`, HI);
  expect(await get()).toEqual({ body: 'hi', isComplete: true });
  expect(connection.isAvailable).toBe(false);
  peer.write('A: b\r\n\r\n');
  await vi.waitUntil(() => connection.isAvailable);
  expect((await get()).body).toBe('hi');
});

test('a response that nobody asked for is not taken for the next one', async () => {
  const { peer, requests, get } = await connected(HI);
  await get();
  await new Promise(setImmediate);
  peer.write(`${OK}Content-Length: 5\r\n\r\nstale`);
  await expect(get()).rejects.toThrow(NoResponse);
  expect(requests).toHaveLength(1);
});

test.for([
  ['without a length, by an orderly close', `${OK}\r\nhi`, 'end', true],
  ['without a length, by a reset', `${OK}\r\nhi`, 'resetAndDestroy', false],
  ['before its length', `${OK}Content-Length: 3\r\n\r\nhi`, 'end', false],
  ['before its last chunk', `${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n`, 'end', false],
])('a body that ends %s says whether it is whole', async ([, text, how, isComplete]) => {
  const { get } = await connected((peer) => peer.write(text, () => setTimeout(() => peer[how](), 50)));
  expect(await get()).toEqual({ body: 'hi', isComplete });
});

test('a close before any byte is told from one within the head', async () => {
  await expect((await connected((peer) => peer.end())).get()).rejects.toThrow(NoResponse);
  await expect((await connected((peer) => peer.end(OK))).get()).rejects.toMatchObject({ reason: 'connection-lost' });
});

test.for([
  { target: '/a b' },
  { target: '/a\r\nb' },
  { headers: ['Host', 'a', 'Cookie', 'a=b\r\nX: y'] },
  { headers: ['Host', 'a', 'Cookie', 'a=\0'] },
  { headers: ['Host', 'a', 'Cookie', 'a=\u010d\u010aX: y'] },
  { headers: ['Host', 'a', 'X: y\r\nZ', 'b'] },
])('the request %j is not sent', async (request) => {
  const { requests, get } = await connected(HI);
  await expect(get(request)).rejects.toMatchObject({ reason: 'bad-request' });
  await get();
  expect(requests).toHaveLength(1);
});

test('a request that is aborted as it is about to be written is not sent', async () => {
  const { peer, requests, get } = await connected(HI);
  void get({ sent: (abort) => abort(new Error('the lease has ended')) });
  await once(peer, 'close');
  expect(requests).toEqual([]);
});

test('an idle connection is closed before the server says that it would', async () => {
  const { connection, peer, get } = await connected(`${OK}Keep-Alive: timeout=3\r\nContent-Length: 0\r\n\r\n`);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(vi.useRealTimers);
  await get();
  const isOpenAfter = (ms) => (vi.advanceTimersByTime(ms), connection.isAvailable);
  expect([999, 1].map(isOpenAfter)).toEqual([true, false]);
  await once(peer, 'close');
});
