import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { constants, createSecureServer, createServer as createHttp2Server } from 'node:http2';
import { createServer as createHttpsServer } from 'node:https';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { authorityIn, CA, issue, SERVER } from '../support/authority.js';
import { crawl, launch, set, until } from '../support/dcrawl.js';
import { hasTool, tempDir } from '../support/files.js';
import { freePort } from '../support/free-port.js';
import { fan, html, inTurn, links, raw, redirect, reply, startSite } from '../support/site.js';

const ALL_DONE = { '/': 'done', '/1': 'done', '/2': 'done', '/3': 'done' };

test.for([
  ['closes', ({ socket }) => socket.destroy()],
  ['answers 408 on', raw('HTTP/1.1 408 Timeout\r\nConnection: close\r\n\r\n')],
])('where a server %s each reused connection, the request is sent again and costs no retry', async ([, refuse]) => {
  const used = new WeakSet();
  const site = await startSite({
    '*'(request, response) {
      if (used.has(request.socket)) return refuse(request);
      used.add(request.socket);
      html(fan(3)[request.url] ?? '')(request, response);
    },
  });
  expect((await crawl(site.url, set('crawl.retries=0'))).outcomes).toEqual(ALL_DONE);
});

const secureSite = (routes, create) => startSite(routes, { create, scheme: 'https' });

describe.runIf(hasTool('openssl'))('HTTP/2', () => {
  const STRICT = set('crawl.retries=0');

  test.for([
    ['refuses HTTP/1.1 in the handshake', (keys, handler) => createSecureServer(keys, handler), []],
    ['is throttled', (keys, handler) => createSecureServer(keys, handler), set('client.bandwidth=1MB')],
    [
      'answers HTTP/1.1 with 505',
      (keys, handler) =>
        createSecureServer({ ...keys, allowHTTP1: true }, (request, response) =>
          (request.httpVersion === '2.0' ? handler : reply(505))(request, response),
        ),
      [],
    ],
    [
      'agrees on nothing, and then speaks HTTP/2',
      (keys, handler) => {
        const inner = createHttp2Server(handler);
        const [silent, agreeing] = [{}, { ALPNProtocols: ['h2'] }].map((more) =>
          createTlsServer({ ...keys, ...more }, (socket) => inner.emit('connection', socket)),
        );
        return createServer((socket) =>
          socket.once('readable', () => {
            const hello = socket.read();
            socket.unshift(hello);
            (hello.includes('\x02h2\x08') ? agreeing : silent).emit('connection', socket);
          }),
        );
      },
      [],
    ],
  ])('a server that %s is crawled over HTTP/2', async ([, create, flags]) => {
    const { server, env } = authorityIn(tempDir());
    const site = await secureSite(fan(3), (handler) => create(server, handler));
    expect((await crawl(site.url, [...STRICT, ...flags], { env })).outcomes).toEqual(ALL_DONE);
    expect(site.log.at(-1).httpVersion).toBe('2.0');
  });

  test('GOAWAY, refused streams and header bytes cost no page', async () => {
    const { server, env } = authorityIn(tempDir());
    const leaving = (body) => (request, response) => {
      request.stream.session.goaway(constants.NGHTTP2_NO_ERROR, request.stream.id);
      setTimeout(html(body), 30, request, response);
    };
    const refuse = ({ stream }) => stream.on('error', () => {}).close(constants.NGHTTP2_REFUSED_STREAM);
    const routes = {
      '/': leaving(links('/refused', '/old')),
      '/refused': inTurn(refuse, refuse, leaving('')),
      '/old': redirect(Buffer.from('/größe').toString('latin1')),
      '/gr%C3%B6%C3%9Fe': 'sizes',
    };
    const site = await secureSite(routes, (handler) => createSecureServer(server, handler));
    const { outcomes } = await crawl(site.url, STRICT, { env });
    expect(outcomes).toEqual({ '/': 'done', '/refused': 'done', '/old': 'redirect', '/gr%C3%B6%C3%9Fe': 'done' });
  });

  test('a stream that is cut off is fetched again, and one that is always short of its length is marked', async () => {
    const { server, env } = authorityIn(tempDir());
    const cut = (how, headers) => (request, response) => {
      request.stream.on('error', () => {});
      response.writeHead(200, headers).write('half');
      setTimeout(how, 50, request.stream);
    };
    const fail = (stream) => stream.destroy(new Error('failed'));
    const routes = {
      '/failed': inTurn(cut(fail), 'the whole'),
      '/closed': inTurn(
        cut((stream) => stream.session.destroy(), { 'content-length': 9 }),
        'the whole',
      ),
      '/always-failed': cut(fail),
      '/short-at-once': reply(200, { 'content-length': 9 }, 'half'),
      '/always-short': cut((stream) => stream.end(), { 'content-length': 9 }),
    };
    const site = await secureSite({ '/': links(...Object.keys(routes)), ...routes }, (handler) =>
      createSecureServer(server, handler),
    );
    expect((await crawl(site.url, [], { env })).pages).toMatchObject({
      '/failed': { bytes: 9, truncated: false },
      '/closed': { bytes: 9, truncated: false },
      '/always-failed': { reason: 'connection-lost' },
      '/short-at-once': { bytes: 4, truncated: true },
      '/always-short': { bytes: 4, truncated: true },
    });
  });
});

describe.runIf(hasTool('openssl'))('TLS', () => {
  const der = ({ cert }) => new X509Certificate(cert).raw;
  const issuedAt = (url) => `authorityInfoAccess=caIssuers;URI:${url}`;
  const siteWith = (keys) =>
    startSite({ '/': 'home' }, { create: (handler) => createHttpsServer(keys, handler), scheme: 'https' });

  test('missing intermediates are fetched, as DER, PEM or PKCS #7, and through redirects', async () => {
    const { dir, root, env } = authorityIn(tempDir());
    const store = await startSite({});
    const upper = issue(dir, 'upper', root, [...CA, issuedAt(`${store.url}/root-is-not-there`)]);
    const middle = issue(dir, 'middle', upper, [...CA, issuedAt(`${store.url}/upper.p7c`)]);
    const lower = issue(dir, 'lower', middle, [...CA, issuedAt(`${store.url}/middle.pem`)]);
    const bundle = ['crl2pkcs7', '-nocrl', '-outform', 'DER', '-certfile', root.certFile, '-certfile', upper.certFile];
    Object.assign(store.routes, {
      '/moved': redirect('/lower.der'),
      '/lower.der': reply(200, {}, der(lower)),
      '/middle.pem': reply(200, {}, middle.cert),
      '/upper.p7c': reply(200, {}, execFileSync('openssl', bundle)),
    });
    const site = await siteWith(issue(dir, 'site', lower, [...SERVER, issuedAt(`${store.url}/moved`)]));
    expect((await crawl(site.url, [], { env })).outcomes).toEqual({ '/': 'done' });
  });

  test('a fetched certificate makes nothing trusted, and is fetched only through the address check', async () => {
    const { dir, root, env } = authorityIn(tempDir());
    const [near, far] = [await startSite({}), await startSite({}, { host: '127.0.0.2' })];
    const rogue = issue(dir, 'rogue', undefined, CA);
    const underRogue = issue(dir, 'under-rogue', rogue, [...CA, issuedAt(`${near.url}/rogue`)]);
    const middle = issue(dir, 'middle', root, CA);
    for (const [name, each] of Object.entries({ rogue, underRogue, middle }))
      near.routes[`/${name}`] = far.routes[`/${name}`] = reply(200, {}, der(each));
    const sites = [
      await siteWith(issue(dir, 'a', rogue, [...SERVER, issuedAt(`${near.url}/rogue`)])),
      await siteWith(issue(dir, 'b', underRogue, [...SERVER, issuedAt(`${near.url}/underRogue`)])),
      await siteWith(issue(dir, 'c', middle, ['subjectAltName=DNS:other.test', issuedAt(`${near.url}/middle`)])),
      await siteWith(issue(dir, 'd', middle, [...SERVER, issuedAt(`${far.url}/middle`)])),
    ];
    const { outcomes } = await crawl(
      sites.map(({ url }) => url),
      set('crawl.retries=0'),
      { env },
    );
    expect(Object.values(outcomes)).toEqual(['tls', 'tls', 'tls', 'tls']);
    expect(near.paths()).toEqual(expect.arrayContaining(['/rogue', '/underRogue', '/middle']));
    expect([far, ...sites].flatMap(({ log }) => log)).toEqual([]);
  });

  test('a server that shows another certificate on each connection cannot get its own one trusted', async () => {
    const dir = tempDir();
    const store = await startSite({});
    // OpenSSL takes it for self-signed, though its issuer is spelled differently and it may not sign.
    const upperCase = issue(tempDir(), 'MINE', undefined, []);
    const own = { keyFile: upperCase.keyFile, key: upperCase.key, certFile: join(dir, 'own.pem') };
    const signer = ['-key', own.keyFile, '-CA', upperCase.certFile, '-CAkey', own.keyFile, '-out', own.certFile];
    const request = `req -x509 -config /dev/null -subj /CN=mine -addext keyUsage=digitalSignature -addext ${SERVER[0]}`;
    execFileSync('openssl', [...request.split(' '), ...signer], { stdio: 'pipe' });
    own.cert = readFileSync(own.certFile);
    store.routes['/own'] = reply(200, {}, own.cert);
    const link = issuedAt(`${store.url}/own`);
    const shown = [
      issue(dir, 'leaf', issue(dir, 'other', undefined, CA), [...SERVER, link]),
      issue(dir, 'proxy', own, [link, 'proxyCertInfo=critical,language:id-ppl-anyLanguage']),
    ];
    const create = (handler) => {
      const server = createHttpsServer(shown.shift(), handler);
      return server.on('connection', () => server.setSecureContext(shown.shift() ?? own));
    };
    const site = await startSite({ '/': 'home' }, { create, scheme: 'https' });
    expect((await crawl(site.url, set('crawl.retries=0'))).outcomes).toEqual({ '/': 'tls' });
    expect(store.paths()).toEqual(['/own']);
  });

  test.runIf(hasTool('gnutls-serv'))('a server without secure renegotiation is reached', async () => {
    const { server, env } = authorityIn(tempDir());
    const port = await freePort();
    const priority = 'NORMAL:-VERS-TLS1.3:%DISABLE_SAFE_RENEGOTIATION';
    const keys = ['--x509certfile', server.certFile, '--x509keyfile', server.keyFile];
    const gnutls = launch('gnutls-serv', [
      '--http',
      '--disable-client-cert',
      '--port',
      port,
      '--priority',
      priority,
      ...keys,
    ]);
    await until(() => gnutls.stderr.includes('listening'));
    expect((await crawl(`https://127.0.0.1:${port}/`, [], { env })).outcomes['/']).toBe('done');
  });

  test('a server that prefers a weak Diffie-Hellman group is reached with another cipher', async () => {
    const { dir, root, env } = authorityIn(tempDir());
    const site = await siteWith({
      ...issue(dir, 'rsa', root, SERVER, 'rsa:2048'),
      dhparam: execFileSync('openssl', ['dhparam', '-dsaparam', '1024'], { stdio: 'pipe' }),
      ciphers: 'DHE-RSA-AES128-GCM-SHA256:AES128-GCM-SHA256:@SECLEVEL=0',
      honorCipherOrder: true,
      maxVersion: 'TLSv1.2',
    });
    const strict = { env: { ...env, NODE_OPTIONS: '--tls-cipher-list=DEFAULT:@SECLEVEL=2' } };
    expect((await crawl(site.url, [], strict)).outcomes).toEqual({ '/': 'done' });
  });

  test('a failed handshake on a healthy site fails no page', async () => {
    const { dir, root, env } = authorityIn(tempDir());
    let handshakes = 0;
    const SNICallback = (_name, done) => done(++handshakes % 3 === 1 ? new Error('failed') : null);
    const routes = Object.entries(fan(3)).map(([path, body]) => [path, html(body, { connection: 'close' })]);
    const keys = issue(dir, 'local', root, ['subjectAltName=DNS:localhost']);
    const site = await secureSite(Object.fromEntries(routes), (handler) =>
      createHttpsServer({ ...keys, SNICallback }, handler),
    );
    const { outcomes } = await crawl(`https://localhost:${site.port}/`, [], { env });
    expect({ outcomes, hasFailed: handshakes > 4 }).toEqual({ outcomes: ALL_DONE, hasFailed: true });
  });
});
