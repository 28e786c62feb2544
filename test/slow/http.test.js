import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request as httpRequest } from 'node:http';
import { createSecureServer } from 'node:http2';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { crawl, dcrawl, set } from '../support/dcrawl.js';
import { certificate, hasTool } from '../support/files.js';
import { createNameServer } from '../support/name-server.js';
import { fan, html, inTurn, links, listen, raw, redirect, reply, startSite } from '../support/site.js';

const OK = 'HTTP/1.1 200 OK\r\n';

test.for([
  ['bare line feeds', 'HTTP/1.1 200 OK\nContent-Length: 2\n\nhi'],
  ['a folded header', `${OK}X-Long: a\r\n b\r\nContent-Length: 2\r\n\r\nhi`],
  ['a line that is no header', `${OK}nonsense\r\nX Y: z\r\nContent-Length : 2\r\n\r\nhi`],
  ['a padded chunk size', `${OK}Transfer-Encoding: chunked\r\n\r\n2  \r\nhi\r\n0\r\n\r\n`],
  ['a length and chunks', `${OK}Content-Length: 9\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`],
  ['a repeated length', `${OK}Content-Length: 2\r\nContent-Length: 2\r\n\r\nhi`],
  ['no length and no reason', 'HTTP/1.0 200\r\n\r\nhi'],
  ['interim replies', `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\n${OK}Content-Length: 2\r\n\r\nhi`],
  ['bytes after the body', `${OK}Content-Length: 2\r\n\r\nhi there`],
])('a reply with %s is read as a browser reads it', async ([, text]) => {
  const { pages } = await crawl((await startSite({ '/': raw(text) })).url);
  expect(pages['/']).toMatchObject({ state: 'done', bytes: 2 });
});

test.for([
  ['a length that is no number', `${OK}Content-Length: -1\r\n\r\nhi`],
  ['bare line feeds and no length', 'HTTP/1.1 200 OK\nContent-Type: text/html\n\nhi'],
])('a reply with %s is read from a server that closes only when asked to', async ([, text]) => {
  const page = ({ socket, headers }) => (headers.connection === 'close' ? socket.end(text) : socket.write(text));
  const { pages } = await crawl((await startSite({ '/': page })).url);
  expect(pages['/']).toMatchObject({ state: 'done', bytes: 2, truncated: false });
});

test('the late rest of one body does not spoil the next page', async () => {
  const overlong = ({ socket }) => {
    const page = links('/next');
    socket.write(`${OK}Content-Type: text/html\r\nContent-Length: ${page.length}\r\n\r\n${page}`);
    socket.prependOnceListener('data', () => socket.write('<!-- served in 3 ms -->\n'));
  };
  const { pages } = await crawl((await startSite({ '/': overlong, '/next': 'hi' })).url, ['--set', 'crawl.retries=0']);
  expect(pages['/next']).toMatchObject({ state: 'done', bytes: 2 });
});

test('a transient failure is tried again, and a lasting one is never stored', async () => {
  const site = await startSite({
    '/': links('/flaky', '/reset', '/broken', '/forbidden', '/ssh'),
    '/flaky': inTurn(reply(502), 'fine'),
    '/reset': inTurn((request) => request.socket.destroy(), 'fine'),
    '/broken': reply(500),
    '/forbidden': reply(403),
    '/ssh': raw('SSH-2.0-server\r\n'),
  });
  const { outcomes } = await crawl(site.url, set('crawl.retries=1'));
  expect(outcomes).toMatchObject({
    '/flaky': 'done',
    '/reset': 'done',
    '/broken': 'http-500',
    '/ssh': 'bad-response',
  });
  expect(['/broken', '/forbidden'].map((path) => site.paths().filter((each) => each === path).length)).toEqual([2, 1]);
});

test('past a limit the URL fails with a reason, and the crawl goes on', async () => {
  const repeating = (chunk, ms) => (_request, response) => {
    const timer = setInterval(() => response.write(chunk), ms);
    response.once('close', () => clearInterval(timer));
  };
  const expected = {
    '/endless': ['too-large', repeating(Buffer.alloc(2 ** 20), 1)],
    '/announced': ['too-large', reply(200, { 'content-length': 2 ** 40 })],
    '/bomb': ['too-large', html(gzipSync(gzipSync(Buffer.alloc(50e6))), { 'content-encoding': 'gzip, gzip' })],
    '/long-page': ['too-large', ' '.repeat(2 ** 21 + 1)],
    '/header': ['header-too-large', reply(200, { 'x-big': 'x'.repeat(300_000) })],
    '/drip': ['too-slow', repeating('x', 50)],
    '/silent': ['timeout', () => {}],
    '/links': ['too-many-links', links(...Array.from({ length: 51 }, (_, i) => `/${i}`))],
    '/nested.xml': ['too-nested', reply(200, { 'content-type': 'text/xml' }, `<urlset>${'<a>'.repeat(2000)}`)],
    '/loop': ['redirect-loop', redirect('/loop')],
    '/fine': ['done', 'fine'],
  };
  const column = (i) => Object.fromEntries(Object.entries(expected).map(([path, row]) => [path, row[i]]));
  const site = await startSite({ '/': links(...Object.keys(expected)), ...column(1) });
  const limits = ['body_size=4MB', 'parse_size=2MB', 'total_time=3', 'idle_time=1.5', 'links_per_page=50'].map(
    (each) => `limits.${each}`,
  );
  const { outcomes, code } = await crawl(site.url, ['--host-concurrency', 4, ...set('crawl.retries=0', ...limits)]);
  expect({ code, outcomes }).toEqual({ code: 0, outcomes: { '/': 'done', ...column(0) } });
});

test('cookies, extra headers and logins go only to the host that they are for', async () => {
  const other = await startSite({ '/': 'other' }, { host: '127.0.0.2' });
  const site = await startSite({
    '/': html(links('/next', '/away'), { 'set-cookie': 'id=1' }),
    '/next': 'next',
    '/away': redirect(other.url),
  });
  await crawl(site.url.replace('//', '//me:secret@'), [
    '--header',
    'X-Key: k',
    '--header',
    '127.0.0.2 X-Other: o',
    '--scope',
    'all',
    '--allow-private',
  ]);
  const extras = ({ log }) => ['cookie', 'authorization', 'x-key', 'x-other'].map((name) => log.at(-1).headers[name]);
  expect(extras(site)).toEqual(['id=1', `Basic ${btoa('me:secret')}`, 'k', undefined]);
  expect(extras(other)).toEqual([undefined, undefined, undefined, 'o']);
  expect(other.paths()).toEqual(['/']);
});

test('a page behind a gate that sets a cookie is stored', async () => {
  const guarded = (request, response) => (request.headers.cookie ? html('in') : redirect('/gate'))(request, response);
  const site = await startSite({ '/': guarded, '/gate': redirect('/', { 'set-cookie': 'ok=1' }) });
  expect((await crawl(site.url)).outcomes).toEqual({ '/': 'done', '/gate': 'redirect' });
});

test('a cookie check with several hops is passed, and a loop of several hops fails', async () => {
  const guarded = (request, response) =>
    (request.headers.cookie ? html(links('/a', '/part')) : redirect('/check', { 'set-cookie': 'ok=1' }))(
      request,
      response,
    );
  const part = reply(206, { 'content-range': 'bytes 0-3/100' }, 'part');
  const site = await startSite({
    '/': guarded,
    '/check': redirect('/'),
    '/a': redirect('/b'),
    '/b': redirect('/a'),
    '/part': part,
  });
  expect((await crawl(site.url)).outcomes).toEqual({
    '/': 'done',
    '/check': 'redirect',
    '/a': 'redirect-loop',
    '/b': 'redirect',
    '/part': 'http-206',
  });
});

test("a login goes to the seeds that it came with, and never to an earlier or a later run's", async () => {
  const [a, b] = [await startSite(fan(2)), await startSite(fan(2), { host: '127.0.0.2' })];
  const { dir } = await crawl(a.url, ['--auth', 'a:1', '--max-pages', 1]);
  const { stderr } = await crawl(b.url, ['--auth', 'b:2'], { dir });
  expect([a, b].map(({ log }) => [...new Set(log.map(({ headers }) => atob(headers.authorization.slice(6))))])).toEqual(
    [['a:1'], ['b:2']],
  );
  expect(stderr).toContain('so these settings are back at their defaults: crawl.max_pages');
});

async function startTlsSite(routes) {
  const { cert, key } = certificate();
  const create = (handler) =>
    createSecureServer({ cert: readFileSync(cert), key: readFileSync(key), allowHTTP1: true }, handler);
  return { ...(await startSite(routes, { create, scheme: 'https' })), trust: { env: { NODE_EXTRA_CA_CERTS: cert } } };
}

test.runIf(hasTool('openssl'))('HTTPS prefers HTTP/1.1, and checks the certificate', async () => {
  const site = await startTlsSite({
    '/': html(links('/a', '/old'), { 'set-cookie': ['a=1', 'b=2'] }),
    '/a': 'a',
    '/old': redirect('/a'),
  });
  expect((await crawl(site.url)).outcomes).toEqual({ '/': 'tls' });
  const { outcomes, dir } = await crawl(site.url, ['--format', 'warc'], site.trust);
  expect(outcomes).toEqual({ '/': 'done', '/a': 'done', '/old': 'redirect' });
  expect(site.log.at(-1)).toMatchObject({ httpVersion: '1.1', headers: { cookie: 'a=1; b=2' } });
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
  expect((await crawl(site.url, set('crawl.check_certificates=false'))).outcomes['/a']).toBe('done');
});

function splice(socket, port, accepted) {
  const onward = net.connect(port, '127.0.0.1', () => (socket.write(accepted), socket.pipe(onward).pipe(socket)));
  onward.on('error', () => socket.destroy());
}

function httpProxy(seen) {
  const note = ({ url, headers }) =>
    seen.push(`${atob(headers['proxy-authorization'].slice(6))} ${/:(\d+)/.exec(url)[1]}`);
  return createServer((request, response) => {
    note(request);
    httpRequest(request.url, (reply_) => reply_.pipe(response.writeHead(reply_.statusCode, reply_.headers))).end();
  }).on('connect', (request, socket) => (note(request), splice(socket, request.url.split(':')[1], `${OK}\r\n`)));
}

function socksProxy(seen) {
  return net.createServer(async (socket) => {
    const exchange = async (answer) => (socket.write(Buffer.from(answer)), (await once(socket, 'data'))[0]);
    await once(socket, 'data');
    const login = await exchange([5, 2]);
    const port = (await exchange([1, 0])).subarray(-2).readUInt16BE();
    seen.push(`${login.subarray(2, 2 + login[1])}:${login.subarray(3 + login[1])} ${port}`);
    splice(socket, port, Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
  });
}

test.runIf(hasTool('openssl')).for([
  ['http', httpProxy],
  ['socks5', socksProxy],
  ['socks5h', socksProxy],
])('plain and TLS sites are reached through a proxy at %s://', async ([scheme, create]) => {
  const seen = [];
  const { port } = await listen(create(seen));
  const secure = await startTlsSite({ '/': 'secure' });
  const site = await startSite({ '/': links(secure.url) });
  const { outcomes, stderr } = await crawl(
    site.url,
    ['--proxy', `${scheme}://me:p%40ss@127.0.0.1:${port}`],
    secure.trust,
  );
  expect(Object.values(outcomes), stderr).toEqual(['done', 'done']);
  expect(new Set(seen)).toEqual(new Set([`me:p@ss ${site.port}`, `me:p@ss ${secure.port}`]));
});

/** Answers 127.0.0.1 for every name, but says that "missing" names do not exist and ignores "silent" ones. */
async function startDns() {
  const server = await createNameServer((name) =>
    name.includes('missing') ? 'nxdomain' : name.includes('silent') ? 'silent' : '127.0.0.1',
  );
  onTestFinished(server.close);
  return { asked: server.asked, flags: [...server.flags, ...set('crawl.retries=0')] };
}

test('a name that resolves to a private address is refused, unless it is a seed or that is allowed', async () => {
  const dns = await startDns();
  const site = await startSite({});
  const [seed, inner, missing] = ['seed', 'inner', 'missing'].map((name) => `http://${name}.test:${site.port}/`);
  Object.assign(site.routes, {
    '/': links('/away', missing),
    '/away': redirect(`${inner}secret`),
    '/secret': 'secret',
  });
  const flags = ['--scope', 'all', ...dns.flags];
  const { outcomes, dir } = await crawl(seed, flags);
  expect(outcomes).toEqual({
    '/': 'done',
    '/away': 'redirect',
    [`${inner}secret`]: 'private-address',
    [missing]: 'dns',
  });
  expect(site.log.filter(({ headers }) => headers.host.includes('inner'))).toEqual([]);
  expect(dns.asked.filter((name) => name === 'inner')).toHaveLength(1);
  expect((await crawl(seed, [...flags, '--allow-private'], { dir })).outcomes[`${inner}secret`]).toBe('done');
});

test('names whose server never answers hold up no other', async () => {
  const dns = await startDns();
  const site = await startSite({ '/': 'fine' });
  const silent = Array.from({ length: 20 }, (_, i) => `http://silent${i}.test:${site.port}/`);
  const { dir } = await crawl([...silent, `http://good.test:${site.port}/`], dns.flags);
  const rows = (await dcrawl(['export', 'failed', '--dir', dir])).stdout.trim().split('\n');
  expect(rows.map((row) => JSON.parse(row).reason)).toEqual(silent.map(() => 'dns'));
  // The good name was asked for before the resolver tried any of the others a second time.
  expect(dns.asked.indexOf('good')).toBeLessThanOrEqual(20);
});

test('a seed that redirects to its www twin is followed, and the address check holds wherever it leads', async () => {
  const dns = await startDns();
  const site = await startSite({ '/home': 'home' });
  Object.assign(site.routes, {
    '/': redirect(`http://www.a.test:${site.port}/home`),
    '/blog': redirect(`http://blog.a.test:${site.port}/`),
  });
  const twin = await crawl(`http://a.test:${site.port}/`, [...dns.flags, '--allow-private']);
  expect(Object.values(twin.outcomes)).toEqual(['redirect', 'done']);
  expect(await crawl(`http://a.test:${site.port}/blog`, dns.flags)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('private-address'),
  });
});
