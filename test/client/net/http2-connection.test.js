import { once } from 'node:events';
import { createServer as createHttp2Server } from 'node:http2';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Http2Connection } from '../../../src/client/net/http2-connection.ts';

const TYPES = { data: 0, headers: 1, reset: 3, settings: 4 };
const END_STREAM = 1;
const END_HEADERS = 4;
const STATUS_200 = Buffer.from([0x88]);

function frame(type, flags, stream, payload = Buffer.alloc(0)) {
  const head = Buffer.from([0, 0, payload.length, TYPES[type], flags, 0, 0, 0, stream]);
  return Buffer.concat([head, payload]);
}

const head = frame('headers', END_HEADERS, 1, STATUS_200);
const body = (flags) => frame('data', flags, 1, Buffer.from('text'));
const resetWithoutError = frame('reset', 0, 1, Buffer.alloc(4));

test.for([
  ['ends its stream', [head, body(END_STREAM)], 'whole'],
  ['ends its stream and then resets it', [head, body(END_STREAM), resetWithoutError], 'whole'],
  ['has only a head', [frame('headers', END_HEADERS | END_STREAM, 1, STATUS_200)], 'whole'],
  ['is reset without an error code', [head, body(0), resetWithoutError], 'connection-lost'],
])('a response without a length that %s', async ([, frames, expected]) => {
  const server = createServer((socket) => {
    socket.on('error', () => {}).write(frame('settings', 0, 0));
    socket.on(
      'data',
      (bytes) => bytes.includes(Buffer.from([TYPES.headers, 5, 0, 0, 0, 1])) && socket.write(Buffer.concat(frames)),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const connection = new Http2Connection('http://a.test', connect(server.address().port, '127.0.0.1'), 10_000);
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  const result = await new Promise((resolve) => {
    const ends = {
      end: (isComplete) => resolve(isComplete ? 'whole' : 'cut off'),
      fail: ({ reason }) => resolve(reason),
    };
    connection.send({ target: '/', headers: ['Host', 'a.test'] }, { sent() {}, head() {}, data() {}, ...ends });
  });
  expect(result).toBe(expected);
});

test.for([
  ['its lease has expired', () => {}],
  ['it is aborted', (abort) => abort()],
])('a request that waits to be written never reaches the server if %s meanwhile', async ([, meanwhile]) => {
  const paths = [];
  const server = createHttp2Server((request, response) => (paths.push(request.url), response.end()));
  const closed = new Promise((resolve) => server.once('connection', (socket) => socket.once('close', resolve)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const connection = new Http2Connection('http://a.test', connect(server.address().port, '127.0.0.1'), 10_000);
  onTestFinished(() => server.close());
  let holdsLease = true;
  let abortLast;
  const get = (target) =>
    new Promise((resolve) => {
      const sent = (abort) => (holdsLease ? (abortLast = abort) : abort());
      const receiver = { sent, head() {}, data() {}, end: resolve, fail: resolve };
      connection.send({ target, headers: ['Host', 'a.test'] }, receiver);
    });

  await get('/in-time');
  const late = get('/late');
  holdsLease = false;
  meanwhile(abortLast);
  await late;
  connection.close();
  await closed;
  expect(paths).toEqual(['/in-time']);
});
