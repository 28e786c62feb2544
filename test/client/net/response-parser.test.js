import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { NotHttp, UnclearEnd } from '../../../src/client/net/connection.ts';
import { ResponseParser } from '../../../src/client/net/response-parser.ts';
import { SEEDED } from '../../support/files.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

function parse(chunks, maxHeadBytes = 1000, isLast = false) {
  const result = { body: '' };
  const parser = new ResponseParser(
    {
      head: (status, statusText, headers) => Object.assign(result, { status, statusText, headers }),
      data: (chunk) => (result.body += chunk.toString('latin1')),
    },
    maxHeadBytes,
    isLast,
  );
  for (const chunk of chunks) parser.write(Buffer.from(chunk, 'latin1'));
  const { hasBody, isDone, isReusable, endsAtClose } = parser;
  return { ...result, hasBody, isDone, isReusable, endsAtClose };
}

/** The text whole, byte by byte, and cut in two at each place. */
const splitsOf = (text) => [[text], [...text], ...Array.from(text, (_, at) => [text.slice(0, at), text.slice(at)])];

const whole = (body, more) => ({ body, isDone: true, isReusable: true, ...more });
const doubtful = (body, more) => ({ body, hasBody: true, isReusable: false, ...more });
const untilClose = (body) => ({ body, hasBody: false, endsAtClose: true, isReusable: false });

// prettier-ignore
test.for([
  ['a length', `${OK}Content-Length: 2\r\n\r\nhi`, whole('hi', { status: 200, statusText: 'OK', headers: ['Content-Length', '2'] })],
  ['no reason and no body', 'HTTP/1.1 404\r\ncontent-length:0\r\n\r\n', whole('', { status: 404, statusText: '' })],
  ['chunks', `${CHUNKED}2\r\nhi\r\nA;x=1\r\n\r\n0\r\n\r\n789\r\n0\r\n\r\n`, whole('hi\r\n0\r\n\r\n789')],
  ['trailers', `${CHUNKED}2\r\nhi\r\n0\r\nA: b\r\n\r\n`, whole('hi', { headers: ['Transfer-Encoding', 'chunked'] })],
  ['padded chunk sizes', `${CHUNKED}0000000000000002  \r\nhi\r\n000\r\n\r\n`, whole('hi')],
  ['bare LF', 'HTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n2\nhi\n0\n\n', whole('hi')],
  ['blank lines before it', `\r\n\n${OK}Content-Length: 2\r\n\r\nhi`, whole('hi')],
  ['interim responses', `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nLink: x\r\n\r\n${OK}Content-Length: 0\r\n\r\n`, whole('', { status: 200, headers: ['Content-Length', '0'] })],
  ['a repeated length', `${OK}Content-Length: 2\r\nContent-Length: 2, 2\r\n\r\nhi`, whole('hi')],
  ['the length of a page that is not modified', 'HTTP/1.1 304 Same\r\nContent-Length: 50\r\n\r\n', whole('')],
  ['a value that ends in the byte 0xA0', `${OK}A: \t/voil\xc3\xa0 \r\nContent-Length: 0\r\n\r\n`, whole('', { headers: ['A', '/voil\xc3\xa0', 'Content-Length', '0'] })],
  ['HTTP/1.0 with keep-alive', 'HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\nContent-Length: 0\r\n\r\n', whole('')],
  ['HTTP/1.0', 'HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi', doubtful('hi')],
  ['Connection: close', `${OK}Connection: upgrade, Close\r\nContent-Length: 2\r\n\r\nhi`, doubtful('hi')],
  ['bytes after its end', `${OK}Content-Length: 2\r\n\r\nhi${OK}`, doubtful('hi')],
  ['bytes before its start', `\xef\xbb\xbf${OK}Content-Length: 2\r\n\r\nhi`, doubtful('hi')],
  ['both a length and chunks', `${OK}Content-Length: 1\r\nTransfer-Encoding: Chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`, doubtful('hi')],
  ['a 204 that announces a body', 'HTTP/1.1 204 None\r\nContent-Length: 2\r\n\r\n', doubtful('')],
  ['folded and malformed headers', `${OK}A: b\r\n\tc\r\nno colon\r\nB c: d\r\nContent-Length : 2\r\n\r\nhi`, doubtful('hi', { headers: ['A', 'b c', 'Content-Length', '2'] })],
  ['no length', `${OK}\r\nhi`, untilClose('hi')],
  ['a length that is no number', `${OK}Connection: close\r\nContent-Length: -2\r\n\r\nhi`, untilClose('hi')],
  ['only a part of its body', `${OK}Content-Length: 3\r\n\r\nhi`, { body: 'hi', hasBody: false, endsAtClose: false }],
  ['no last chunk', `${CHUNKED}2\r\nhi\r\n0`, { body: 'hi', hasBody: false, endsAtClose: false }],
  ['its trailers still to come', `${CHUNKED}2\r\nhi\r\n0\r\n`, { body: 'hi', hasBody: true, isDone: false }],
])('a response with %s is read, wherever it is split', ([, text, expected]) => {
  for (const chunks of splitsOf(text)) expect(parse(chunks), JSON.stringify(chunks)).toMatchObject(expected);
});

test.for([
  ['is a page alone', '<html><body>', NotHttp],
  ['is a frame of HTTP/2', '\0\0\x12\x04\0\0\0\0\0', NotHttp],
  ['is a greeting', '220 ok\r\n', NotHttp],
  ['has no status', 'HTTP/1.1 OK\r\n', NotHttp],
  ['switches protocols', 'HTTP/1.1 101 Switching\r\n\r\n', 'switched'],
  ['has lengths that disagree', `${OK}Content-Length: 2\r\nContent-Length: 3\r\n\r\nhi`, 'disagree'],
  ['has a chunk without a size', `${CHUNKED}hi\r\n`, 'no size'],
  ['has a chunk that is longer than its size', `${CHUNKED}1\r\nhi\r\n0\r\n\r\n`, 'no size'],
  ['has a long head', `${OK}A: ${'b'.repeat(200)}`, 'header_size'],
  ['has interim responses without end', 'HTTP/1.1 100 Continue\r\n\r\n'.repeat(10), 'header_size'],
  ['has blank lines without end', '\n'.repeat(201), 'header_size'],
])('a reply that %s is refused, wherever it is split', ([, text, error]) => {
  for (const chunks of splitsOf(text)) expect(() => parse(chunks, 200), JSON.stringify(chunks)).toThrow(error);
});

test.for([
  `${OK}Content-Length: -1\r\n\r\nhi`,
  `${OK}Content-Length: \r\n\r\nhi`,
  `${OK}no colon\r\n\r\nhi`,
  'HTTP/1.1 200 OK\n\nhi',
])('the reply %j is read only if the server was asked to close', (text) => {
  expect(() => parse([text])).toThrow(UnclearEnd);
  expect(parse([text], 1000, true)).toMatchObject(untilClose('hi'));
});

test('lines after the head cannot fill the memory', () => {
  const endless = Array(100).fill('0'.repeat(1000));
  expect(() => parse([CHUNKED, ...endless])).toThrow('no size');
  expect(parse([`${CHUNKED}0\r\n`, ...endless.map((line) => `${line}\n`)])).toMatchObject(
    doubtful('', { isDone: true }),
  );
});

test("what Node's server writes is read back as it was given", async () => {
  let next;
  const server = createServer((_request, response) => {
    const { headers, parts, hasLength } = next;
    const length = hasLength ? ['Content-Length', parts.join('').length] : [];
    response.writeHead(200, [...headers.flat(), ...length, 'Connection', 'close']);
    for (const part of parts) response.write(Buffer.from(part, 'latin1'));
    response.end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const responses = fc.record({
    headers: fc.array(fc.tuple(fc.stringMatching(/^X-[\w-]{1,9}$/), fc.stringMatching(/^([!-~][ -~]{0,20}[!-~])?$/))),
    parts: fc.array(fc.string({ unit: fc.constantFrom('0', 'a', '\r\n', '\n', '\xff'), size: 'medium' })),
    hasLength: fc.boolean(),
  });
  const property = fc.asyncProperty(responses, fc.integer({ min: 1, max: 200 }), async (response, size) => {
    next = response;
    const socket = connect(server.address().port, '127.0.0.1');
    socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
    const text = (await buffer(socket)).toString('latin1');
    const { body, headers, isDone } = parse(text.match(new RegExp(`[^]{1,${size}}`, 'g')));
    expect([body, isDone]).toEqual([response.parts.join(''), true]);
    expect(headers.slice(0, 2 * response.headers.length)).toEqual(response.headers.flat());
  });
  await fc.assert(property, { ...SEEDED, numRuns: 200 });
});
