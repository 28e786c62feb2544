import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dcrawl } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { html, links, redirect, reply, startSite } from '../support/site.js';

const check = (url, flags = [], options = {}) =>
  dcrawl(['check', url, '--delay', 0, '--threads', 1, ...flags], options);
const rowsOf = ({ stdout }) => stdout.split('\n').filter(Boolean).map(JSON.parse);

test('it finds broken pages, assets, fragments, nofollow links and outside links, with their pages', async () => {
  const other = await startSite(
    {
      '/': `<p id=here>${links('/further', '/gone-too')}<img src=/its.png>`,
      '/file.zip': reply(200, { 'content-type': 'application/zip' }, 'zip'),
    },
    { host: '127.0.0.2' },
  );
  const closed = await startSite({}, { host: '127.0.0.3' });
  closed.close();
  const outside = [
    `${other.url}/#here`,
    `${other.url}/#nowhere`,
    `${other.url}/gone`,
    `${other.url}/file.zip#page=2`,
    `${closed.url}/`,
  ];
  const site = await startSite({
    '/': `<link rel=stylesheet href=/s.css><img src=/no.png><a rel=nofollow href=/hidden>x</a>
      ${links('/a', '/a#caf%C3%A9', '/old#name', '/old#lost', '/moved', '#top', '#own', '#/route', 'http://', 'mailto:a@a.test', ...outside)}`,
    '/a': `<h1 id="café"></h1><a name=name></a>${links('/hidden', `${other.url}/gone`)}`,
    '/old': redirect('/a'),
    '/moved': redirect('/void'),
    '/s.css': reply(200, { 'content-type': 'text/css' }, 'p { background: url(bg.png) }'),
  });
  const cwd = tempDir();
  const result = await check(site.url, ['--json', '--allow-private'], { cwd, env: { TMPDIR: cwd } });
  const short = (url) => url.replace(site.url, '').replace(other.url, 'other').replace(closed.url, 'closed');
  expect(
    Object.fromEntries(rowsOf(result).map(({ url, reason, sources }) => [short(url), [reason, ...sources.map(short)]])),
  ).toEqual({
    '/no.png': ['http-404', '/'],
    '/bg.png': ['http-404', '/s.css'],
    '/hidden': ['http-404', '/', '/a'],
    '/moved': ['http-404', '/'],
    '/old#lost': ['missing-fragment', '/'],
    '/#own': ['missing-fragment', '/'],
    'http://': ['bad-url', '/'],
    'other/gone': ['http-404', '/', '/a'],
    'other/#nowhere': ['missing-fragment', '/'],
    'closed/': ['connection-refused', '/'],
  });
  expect(result.code).toBe(1);
  expect(other.paths().sort()).toEqual(['/', '/file.zip', '/gone']);
  expect(readdirSync(cwd)).toEqual([]);
});

test('what robots.txt, a 429 or a firewall hides is listed apart, is not waited for, and is not broken', async () => {
  const at = (n, routes) => startSite(routes, { host: `127.0.0.${n}` });
  const resting = await at(2, { '/robots.txt': reply(404), '*': reply(429, { 'retry-after': 3600 }) });
  const busy = await at(3, { '*': reply(429) });
  const guarded = await at(4, { '/a': reply(403, { 'cf-mitigated': 'challenge' }), '/b': reply(403) });
  const slow = await at(5, { '/robots.txt': reply(200, {}, 'User-agent: *\nCrawl-delay: 3600') });
  const hidden = [resting, busy, guarded, slow].flatMap(({ url }) => [`${url}/a`, `${url}/b`]);
  const site = await startSite({
    '/': links('/private', '/limited', '/logout', ...hidden),
    '/limited': reply(429),
    '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /private'),
  });
  const { code, stdout } = await check(site.url, ['--allow-private']);
  expect([code, stdout.split('\n')[0]]).toEqual([0, 'Not checked:']);
  for (const url of [`${site.url}/private: robots`, `${site.url}/limited: http-429`, ...hidden])
    expect(stdout).toContain(url);
});

test('a moved site is checked where it is now, and a sitemap does not widen --scope prefix', async () => {
  const other = await startSite(
    {
      '/docs/': links('a', '/about'),
      '/docs/a': links('b'),
      '/about': links('/never'),
      '/robots.txt': reply(200, {}, 'Sitemap: /map.xml'),
      '/map.xml': html('<urlset><url><loc>/shop</loc></url></urlset>'),
    },
    { host: '127.0.0.2' },
  );
  const site = await startSite({ '/': redirect(`${other.url}/docs/`) });
  const { code, stdout } = await check(site.url, ['--allow-private', '--scope', 'prefix']);
  expect([code, stdout]).toEqual([1, `Broken:\n  ${other.url}/docs/b: http-404\n    on ${other.url}/docs/a\n`]);
  expect(other.paths().filter((path) => !path.startsWith('/docs') && path !== '/map.xml')).toEqual(['/about']);
});

test('a sound site exits with 0, a dead seed with 1, and no seed with 2', async () => {
  const site = await startSite({ '/': links('/a'), '/a': 'a' });
  expect(await check(site.url)).toMatchObject({ code: 0, stdout: '' });
  expect(rowsOf(await check(`${site.url}/none`, ['--json']))).toMatchObject([{ reason: 'http-404', sources: [] }]);
  expect((await dcrawl(['check'])).code).toBe(2);
});
