import { readFileSync, writeFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { crawl, dcrawl, exported, service, set, statusOf, until } from '../support/dcrawl.js';
import { certificate, filesUnder, tempDir } from '../support/files.js';
import { clientOf } from '../support/fleet.js';
import { LOGIN_ENV, REFUSALS, startMembersSite } from '../support/members.js';
import { createNameServer } from '../support/name-server.js';
import { html, links, redirect, reply, startSite } from '../support/site.js';

const env = LOGIN_ENV;
const PAGES = Object.fromEntries(
  ['/', ...Array.from({ length: 12 }, (_, i) => `/p${i}`)].map((path) => [path, 'done']),
);
const byForm = (site, flags = [], options = {}) =>
  crawl(site.url, ['--login', `${site.url}/login`, ...flags], { env, ...options });
const privateTexts = async (dir) => (await exported(dir, 'text')).map(({ text }) => text.includes('Private'));

function fileWith(text) {
  const file = join(tempDir(), 'given');
  writeFileSync(file, text);
  return file;
}
const cookieFile = (id, domain = '127.0.0.1') =>
  fileWith(`#HttpOnly_${domain}\tFALSE\t/\tFALSE\t0\tsession\t${id}\r\n`);

test('--login gets in with one POST, keeps off "Log out", and stores no secret', async () => {
  const site = await startMembersSite();
  const { outcomes, code, dir, stderr } = await byForm(site, ['--format', 'warc', '--verbose']);
  expect({ code, outcomes, posts: site.posts }).toEqual({
    code: 0,
    outcomes: { ...PAGES, '/bye': 'action', '/admin': 'login-required' },
    posts: 1,
  });
  const archives = filesUnder(join(dir, 'Pages')).map((file) =>
    gunzipSync(readFileSync(join(dir, 'Pages', file))).toString(),
  );
  const shown = [
    ...archives,
    stderr,
    JSON.stringify(await exported(dir)),
    JSON.stringify(await exported(dir, 'text')),
  ].join();
  expect(shown).toContain('session=(withheld); Path=/');
  for (const secret of [...site.ids, 'böats']) expect(shown).not.toContain(secret);
  for (const file of filesUnder(dir)) expect(readFileSync(join(dir, file)).includes('böats'), file).toBe(false);
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
});

test.each(Object.keys(REFUSALS))('a login that is lost, as %s shows, is renewed', async (refusal) => {
  const site = await startMembersSite({ lifetime: 7, refusal });
  const { outcomes, code, dir } = await byForm(site, ['--host-concurrency', 3]);
  expect({ code, outcomes }).toMatchObject({ code: 0, outcomes: PAGES });
  expect(await privateTexts(dir)).toEqual(Array(13).fill(true));
  expect(site.posts).toBeGreaterThan(1);
});

test.each(Object.keys(REFUSALS).filter((refusal) => refusal !== 'a bare note'))(
  '%s shows it on a site with no link to log out too',
  async (refusal) => {
    const site = await startMembersSite({ lifetime: 7, refusal, showsLogout: false });
    const { outcomes, dir } = await byForm(site);
    expect(outcomes).toMatchObject(PAGES);
    expect(await privateTexts(dir)).toEqual(Array(13).fill(true));
  },
);

test.each(Object.keys(REFUSALS))(
  'cookies that stop working, as %s shows, stop the site until new ones are given',
  async (refusal) => {
    const site = await startMembersSite({ lifetime: 5, refusal });
    const first = await crawl(site.url, ['--cookies', cookieFile(site.newSession())]);
    expect(first).toMatchObject({ code: 1, stderr: expect.stringContaining('the login is lost') });
    expect(Object.values(first.outcomes).filter((each) => each === 'login-lost')).toHaveLength(9);
    expect(site.paths()).toHaveLength(refusal === 'a redirect' ? 8 : 7);

    site.lifetime = Infinity;
    const second = await dcrawl(['crawl', '--dir', first.dir, '--cookies', cookieFile(site.newSession())]);
    expect(second.code).toBe(0);
    expect(await privateTexts(first.dir)).toEqual(Array(13).fill(true));
  },
);

test('a wrong password is tried once and named, and a missing one is wrong usage', async () => {
  const site = await startMembersSite();
  const wrong = await byForm(site, ['--login-file', fileWith('ann\nwrong')]);
  expect(wrong).toMatchObject({ code: 1, stderr: expect.stringContaining('did not accept the user and password') });
  expect(site.posts).toBe(1);
  expect(await dcrawl(['crawl', site.url, '--login', site.url, '--dir', tempDir()])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('DCRAWL_LOGIN_PASSWORD'),
  });
});

test('a password is not sent to another site than that of its form', async () => {
  const other = await startSite({}, { host: '127.0.0.2' });
  const site = await startSite({
    '/login': `<form method=post action="${other.url}/"><input name=u><input type=password name=p></form>`,
  });
  expect((await byForm(site, ['--allow-private'])).stderr).toContain('to another site');
  expect(other.log).toEqual([]);
});

test('a crawl that met a login page says so, and goes on once it is given a login', async () => {
  const site = await startMembersSite({ refusal: 'a form in place of the page' });
  const { dir, stderr } = await crawl(site.url);
  expect(stderr).toContain('The site asks for a login');
  expect((await byForm(site, [], { dir })).outcomes).toMatchObject(PAGES);
});

test('the session survives a resume without the password', async () => {
  const site = await startMembersSite();
  const { dir } = await byForm(site, ['--max-pages', 4]);
  expect((await dcrawl(['crawl', '--dir', dir, '--max-pages', 'none'])).code).toBe(0);
  expect([await privateTexts(dir), site.posts]).toEqual([Array(13).fill(true), 1]);
});

test('the session survives a change of settings and of client', async () => {
  const site = await startMembersSite();
  const dir = tempDir();
  const ftp = await service(['ftp', '--dir', dir]);
  // The delay leaves pages for the second client, even if `ctl` is slow to start.
  const flags = ['--store', ftp.url, '--login', `${site.url}/login`, '--delay', 2];
  const serve = await service(['serve', site.url, '--dir', dir, ...flags], { env });
  const first = clientOf({ dir, serve }).foreground();
  await until(() => site.served.size >= 2);
  await dcrawl(['ctl', 'set', 'user_agent=other/1', '--dir', dir]);
  await until(() => site.log.at(-1).headers['user-agent'] === 'other/1');
  await first.stop();
  expect(site.served.size).toBeLessThan(13);
  await dcrawl(['ctl', 'set', 'delay=0', '--dir', dir]);
  await clientOf({ dir, serve }).foreground('--exit-when-done').ended;
  expect([(await statusOf(dir)).done, site.posts]).toEqual([13, 1]);
});

test('a cookie that the site renews on every page replaces the given one, also after a resume', async () => {
  let count = 0;
  const site = await startSite({
    '*': (request, response) => {
      const isRight = request.headers.cookie === `session=${count}`;
      const page = html(links(`/${Math.min(count + 1, 5)}`), { 'set-cookie': `session=${count + 1}; Path=/` });
      if (request.url !== '/robots.txt' && isRight) return (count++, page(request, response));
      response.writeHead(403).end();
    },
  });
  for (const flags of [
    ['--cookies', cookieFile(0)],
    ['--header', 'Cookie: session=0'],
  ]) {
    count = 0;
    const { dir } = await crawl(site.url, [...flags, '--max-pages', 3]);
    expect(Object.values((await crawl(site.url, flags, { dir })).outcomes)).toEqual(Array(6).fill('done'));
  }
});

test('a single sign-on on another host is passed, by its form and then by its session', async () => {
  const dns = await createNameServer(() => '127.0.0.1');
  onTestFinished(dns.close);
  const at = (host, path) => `http://${host}:${site.port}${path}`;
  let ticket = 0;
  const site = await startSite({
    '*': (request, response) => {
      const { host, cookie = '' } = request.headers;
      const back = (headers) => redirect(at('wiki.a.test', `/back?ticket=${++ticket}`), headers)(request, response);
      if (request.url === '/robots.txt') return response.writeHead(404).end();
      if (host.startsWith('id.')) {
        if (request.method === 'POST') return back({ 'set-cookie': 'idp=1' });
        return cookie.includes('idp')
          ? back()
          : html('<form method=post><input name=u><input type=password name=p></form>')(request, response);
      }
      if (request.url.startsWith('/back')) return redirect('/', { 'set-cookie': `app=${ticket}` })(request, response);
      if (request.url === '/b' && ticket === 1) ticket++;
      const isIn = cookie.includes(`app=${ticket}`);
      (isIn ? html(`<a href=/logout>Log out</a>${links('/a', '/b')}`) : redirect(at('id.b.test', '/login')))(
        request,
        response,
      );
    },
  });
  const idp = fileWith('[{"name":"idp","value":"1","domain":"id.b.test"},{"name":"x","value":"1","domain":".a.test"}]');
  for (const flags of [
    ['--login', at('id.b.test', '/login')],
    ['--cookies', idp, '--allow-private'],
  ]) {
    ticket = 0;
    const { outcomes, stderr } = await crawl(at('wiki.a.test', '/'), [...flags, ...dns.flags], { env });
    expect(outcomes, stderr).toMatchObject({ '/': 'done', '/a': 'done', '/b': 'done' });
  }
});

test('a form is sent over HTTP/2 too', async () => {
  const { key, cert } = certificate();
  const create = (handler) => createSecureServer({ key: readFileSync(key), cert: readFileSync(cert) }, handler);
  const site = await startMembersSite({ create, scheme: 'https' });
  expect((await byForm(site, set('crawl.check_certificates=false'))).outcomes).toMatchObject(PAGES);
});

test('a link that needs the session id is requested with it, and stored and logged without', async () => {
  const id = 'a1b2c3d4e5f6a7b8c9d0e1f2';
  const site = await startSite({
    '/': links(`/u/${id}/notes`, '/r'),
    '/r': redirect(`/r?key=${id}`),
    [`/r?key=${id}`]: 'r',
    [`/u/${id}/notes`]: 'notes',
  });
  const { outcomes, stderr, dir } = await crawl(site.url, ['--header', `Cookie: Wiki=${id}`, '--verbose']);
  expect(Object.values(outcomes)).toEqual(['done', 'done', 'redirect', 'done']);
  expect(
    stderr + JSON.stringify(await exported(dir)) + (await dcrawl(['cat', site.url, '--dir', dir])).stdout,
  ).not.toContain(id);
});

test('a login that ends on the domain that the seed has moved to holds there', async () => {
  const moved = await startMembersSite({ host: '127.0.0.2' });
  const site = await startSite({ '*': (request, response) => redirect(moved.url + request.url)(request, response) });
  const { dir, outcomes } = await byForm(site, ['--allow-private']);
  expect(outcomes[`${moved.url}/admin`]).toBe('login-required');
  expect(await privateTexts(dir)).toEqual(Array(13).fill(true));
  expect((await dcrawl(['cat', `${moved.url}/p1`, '--dir', dir])).stdout).not.toContain(moved.ids[0]);
});

test('a session that is dead from the start fails the crawl, and a cookie of consent does not', async () => {
  const site = await startSite({
    '/': links('/login', '/a', '/b', '/c', '/d', '/e'),
    '/login': 'form',
    '*': redirect('/login'),
  });
  const dead = await crawl(site.url, ['--cookies', cookieFile('dead')]);
  expect([dead.code, dead.outcomes['/e'], site.paths().includes('/e')]).toEqual([1, 'login-lost', false]);
  expect((await crawl(site.url, ['--header', 'Cookie: consent=yes'])).code).toBe(0);
});

test('a form that the site keeps failing on is sent three times, and a long pause is not waited for', async () => {
  const form = html('<form method=post><input name=u><input type=password name=p></form>');
  let posts = 0;
  const site = await startSite({
    '/login': (request, response) => (request.method === 'POST' ? (posts++, reply(500)) : form)(request, response),
  });
  const seeds = ['/a', '/b', '/c'].map((path) => site.url + path);
  const { code, stderr } = await crawl(seeds, ['--login', `${site.url}/login`], { env });
  expect([code, posts, stderr]).toEqual([1, 3, expect.stringContaining('cannot log in')]);

  const resting = await startSite({ '*': reply(429, { 'retry-after': 3600 }) }, { host: '127.0.0.2' });
  expect((await crawl(site.url, ['--login', resting.url], { env })).stderr).toContain('asks for a pause');
});

test.each([
  ['did not accept', html('Wrong password.')],
  ['did not accept', redirect('/?login=failed', { 'set-cookie': 'flash=1' })],
  ['did not accept', redirect('/')],
  ['second factor', html('<form method=post><input name=otp></form>', { 'set-cookie': 'half=1' })],
])('a login that fails on a public site is noticed: %s (%#)', async (message, answer) => {
  const form = html('<form method=post><input name=u><input type=password name=p></form>');
  const site = await startSite({
    '/login': (request, response) => (request.method === 'POST' ? answer : form)(request, response),
    '*': links('/login'),
  });
  expect(await byForm(site)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
