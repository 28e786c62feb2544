import { expect, test } from 'vitest';
import { crawl, dcrawl } from '../support/dcrawl.js';
import { hasTool, tempDir } from '../support/files.js';
import { verified } from '../support/fleet.js';
import { html, inTurn, redirect, reply, startSite } from '../support/site.js';

const script = (code) => reply(200, { 'content-type': 'text/javascript' }, code);
const APP = `fetch('/api' + location.pathname).then((reply) => reply.json()).then((paths) => setTimeout(() => {
  document.title = 'Page é ' + location.pathname;
  for (const href of paths) document.body.append(Object.assign(document.createElement('a'), { href }));
}, 100));`;

test.runIf(hasTool('chromium')).each(['tar.bz2', 'warc'])(
  'a site whose links exist only after its scripts ran is crawled whole into %s',
  async (format) => {
    const shell = '<meta charset=utf-8><body><img src=/picture.png><script src=/old.js></script>';
    const api = (...paths) => reply(200, {}, JSON.stringify(paths));
    const site = await startSite({
      '/': shell,
      '/a': shell,
      '/b': shell,
      '/c': shell,
      '/old.js': redirect('/app.js'),
      '/app.js': script(APP),
      '/api/': api('/a', '/jump', '/file.pdf'),
      '/api/a': api('/b'),
      '/api/b': api(),
      '/api/c': api(),
      '/jump': '<script>onload = () => location.replace("/c")</script>',
      '/file.pdf': reply(200, { 'content-type': 'application/pdf' }, '%PDF-'),
    });
    expect((await crawl(site.url)).outcomes).toEqual({ '/': 'done' });
    site.log.length = 0;

    const { outcomes, pages, dir, stderr } = await crawl(site.url, ['--render', '--delay', 0.1, '--format', format]);
    expect(outcomes, stderr).toEqual({
      '/': 'done',
      '/a': 'done',
      '/b': 'done',
      '/c': 'done',
      '/jump': 'done',
      '/file.pdf': 'done',
    });
    expect(pages['/b']).toMatchObject({ title: 'Page é /b', saved: 'rendered' });
    expect(pages['/file.pdf'].saved).toBe('raw');
    expect(site.paths()).toHaveLength(new Set(site.paths()).size);
    expect(site.paths()).not.toContain('/picture.png');
    expect(Math.min(...site.gaps())).toBeGreaterThanOrEqual(99);
    expect(await verified(dir)).toMatch(/^ok: 6 pages/);
  },
);

test.runIf(hasTool('chromium'))(
  "a page's requests pass robots.txt and the address check, and a script that never ends fails only its page",
  async () => {
    const inside = await startSite({ '*': script('') }, { host: '127.0.0.2' });
    const site = await startSite({
      '/robots.txt': reply(200, {}, 'User-agent: *\nDisallow: /secret'),
      '/': `<a href=/spin>a</a><a href=/plain>b</a><script src=/secret.js></script><script src=/hop.js></script><script src=${inside.url}/x.js></script><iframe src=${inside.url}/frame></iframe>
      <link rel=prefetch href=${inside.url}/early><script>fetch('/write', { method: 'POST' }); new WebSocket('${inside.url.replace('http', 'ws')}'); open('${inside.url}/popup');
      new Worker(URL.createObjectURL(new Blob(['fetch("${inside.url}/worker")'])));</script>`,
      '/hop.js': redirect(`${inside.url}/y.js`),
      '/spin': '<script>for (;;);</script>',
      '/plain': html('<script>document.title = "ran"</script>'),
    });
    const { outcomes, pages } = await crawl(site.url, [
      '--render-only',
      '/(spin)?$',
      '--set',
      'crawl.render_time=2',
      '--set',
      'crawl.retries=0',
    ]);
    expect(outcomes).toMatchObject({ '/': 'done', '/spin': 'render-failed', '/plain': 'done' });
    expect(pages['/plain']).toMatchObject({ saved: 'raw', title: null });
    expect(site.paths().sort()).toEqual(['/', '/hop.js', '/plain', '/spin']);
    expect(inside.log).toEqual([]);
  },
);

test.runIf(hasTool('chromium'))(
  'a page outlasts a failed request, a module behind a redirect, and more waiting than a response may take',
  async () => {
    const site = await startSite({
      '/': '<body><script type=module src=/latest></script>',
      '/latest': inTurn(reply(503), redirect('/1/index.js')),
      '/1/index.js': script(`import { go } from './part.js'; go();`),
      '/1/part.js': script(
        `export async function go() { for (let i = 0; i < 25; i++) await fetch('/item?' + i); document.title = 'whole'; open('/window'); }`,
      ),
      '*': reply(200, { 'content-type': 'text/plain' }),
    });
    const { pages, outcomes } = await crawl(site.url, ['--render', '--delay', 0.2, '--set', 'limits.total_time=4']);
    expect(outcomes).toEqual({ '/': 'done', '/window': 'done' });
    expect(pages['/'].title).toBe('whole');
    expect(site.paths()).toContain('/item?24');
  },
);

test.runIf(hasTool('chromium'))('what a script does after a long computation is not lost', async () => {
  const actions = {
    fetch: `fetch('/data').then(() => document.body.append(Object.assign(document.createElement('a'), { href: '/to/fetch' })))`,
    open: `open('/to/open#part')`,
    noopener: `open('/to/noopener', '_blank', 'noopener')`,
    click: `Object.assign(document.createElement('a'), { href: '/to/click', target: '_blank' }).click()`,
    location: `location.href = '/to/location'`,
  };
  const afterWork = (code) =>
    `<body><script>setTimeout(() => {
      for (const start = Date.now(); Date.now() - start < 900; );
      setTimeout(() => ${code}, 150);
    }, 50)</script>`;
  const names = Object.keys(actions);
  const site = await startSite({
    '/': names.map((name) => `<a href=/${name}>${name}</a>`).join(''),
    ...Object.fromEntries(names.map((name) => [`/${name}`, afterWork(actions[name])])),
    '*': reply(200, { 'content-type': 'text/plain' }),
  });
  const { outcomes } = await crawl(site.url, ['--render']);
  expect(Object.keys(outcomes).sort()).toEqual(['/', ...names.flatMap((name) => [`/${name}`, `/to/${name}`])].sort());
});

test('without a browser, --render says how to get one', async () => {
  const site = await startSite({});
  expect(
    await dcrawl(['crawl', site.url, '--render', '--dir', tempDir()], { env: { PATH: '/nowhere' } }),
  ).toMatchObject({ code: 2, stderr: expect.stringContaining('apt-get install chromium') });
});

test.runIf(hasTool('chromium'))("neither a script's requests nor its links act on the site", async () => {
  const site = await startSite({
    '/': `<body><script>
      for (const path of ['/api/logout', '/api/items/5/delete', '/hop', '/api/items']) fetch(path).catch(() => {});
      document.body.innerHTML = '<a href="/x?k=1">Delete</a><a href=/next>Next</a>';
      setTimeout(() => location.assign('/vote?id=5'), 50);
    </script>`,
    '/hop': redirect('/cart/add/5'),
    '*': 'ok',
  });
  await crawl(site.url, ['--render']);
  expect(site.paths().sort()).toEqual(['/', '/api/items', '/hop', '/next']);
});

test.runIf(hasTool('chromium'))('routes are pages of their own, and open shadow roots are read', async () => {
  const site = await startSite({
    '/': `<main></main><script>
      document.querySelector('main').attachShadow({ mode: 'open' }).innerHTML =
        '<p>At ' + location.hash + '</p><a href="#/a">a</a><a href="#!b">b</a><a href="#top">top</a><a href="#/">home</a>';
    </script>`,
  });
  const { outcomes, dir } = await crawl(`${site.url}/#/c`, ['--render', '--format', 'warc']);
  expect(Object.keys(outcomes).sort()).toEqual(['/', '/#!b', '/#/a', '/#/c']);
  expect(new Set(site.paths())).toEqual(new Set(['/']));
  expect((await dcrawl(['cat', `${site.url}/#/a`, '--dir', dir])).stdout).toContain('<p>At #/a</p>');
  expect((await dcrawl(['export', 'text', '--dir', dir])).stdout).toContain('At #!b');
  expect(Object.keys((await crawl(`${site.url}/#/c`)).outcomes)).toEqual(['/']);
});
