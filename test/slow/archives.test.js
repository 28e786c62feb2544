// Assets, WACZ, mirrors and reindex, through the command.
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { WARCParser } from 'warcio';
import { expect, test } from 'vitest';
import { openPage } from '../support/browser.js';
import { BIN, crawl, dcrawl, exported, launch } from '../support/dcrawl.js';
import { filesUnder, hasTool, tempDir } from '../support/files.js';
import { clientOf, startFleet, tokenOf } from '../support/fleet.js';
import { fan, html, links, redirect, reply, startSite } from '../support/site.js';

const typed = (type, body, headers) =>
  reply(200, { 'content-type': type, 'access-control-allow-origin': '*', ...headers }, body);
const image = (colour) =>
  typed(
    'image/svg+xml',
    `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><rect width="40" height="40" fill="${colour}"/></svg>`,
  );
const FORMATS = ['tar.bz2', 'warc'];

/** A site in Latin-1 whose pages are scripts with queries, and whose assets are on a second host. */
async function startShop(script = '') {
  const cdn = await startSite(
    {
      '/style.php?v=1': typed('text/css', 'body { background: url(img?n=1) } h1 { color: teal }'),
      '/img?n=1': image('gold'),
      '/img?n=2': image('navy'),
      '/img?n=3': image('red'),
      '/app.js': typed(
        'text/javascript',
        'import { word } from "./word.js"; document.querySelector("h1").append(word);',
      ),
      '/word.js': typed('text/javascript', 'export const word = await (await fetch("/api")).text()'),
    },
    { host: '127.0.0.2' },
  );
  const page = (title, body) =>
    typed(
      'text/html; charset=iso-8859-1',
      Buffer.from(
        `<!doctype html><title>${title}</title><link rel=stylesheet href="${cdn.url}/style.php?v=1"><h1>${title}</h1>${body}`,
        'latin1',
      ),
    );
  const site = await startSite({
    '/': redirect('/shop.php?id=1'),
    '/shop.php?id=1': page(
      'Café',
      `<img src="${cdn.url}/img?n=2">${links('/old#end', `${cdn.url}/page`)}${script.replaceAll('CDN', cdn.url)}`,
    ),
    '/old': redirect('/deep/two/'),
    '/deep/two/': page('Two', links('../../')),
    '/api': typed('text/plain', ' by the sea'),
  });
  return { site, cdn };
}

async function recordsIn(dir) {
  const records = [];
  for (const file of filesUnder(join(dir, 'Pages')))
    for await (const record of new WARCParser([readFileSync(join(dir, 'Pages', file))]))
      if (!['warcinfo', 'request'].includes(record.warcType))
        records.push([record.warcType, new URL(record.warcTargetURI).pathname, record.warcContentLength]);
  return records;
}

test('assets come from any host with a Referer, past --max-pages, unless they are kept to the scope', async () => {
  const { site, cdn } = await startShop();
  await crawl(site.url, ['--assets', '--allow-private', '--asset-hosts', 'scope']);
  expect(cdn.log).toEqual([]);
  site.log.length = 0;
  const { code } = await crawl(site.url, ['--assets', '--allow-private', '--max-pages', 1, '--max-depth', 0]);
  expect([code, site.paths()]).toEqual([0, ['/', '/shop.php?id=1']]);
  expect(Object.fromEntries(cdn.log.map(({ path, headers }) => [path, headers.referer]))).toEqual({
    '/robots.txt': undefined,
    '/style.php?v=1': `${site.url}/`,
    '/img?n=2': `${site.url}/`,
    '/img?n=1': `${cdn.url}/style.php?v=1`,
  });
});

test('a WARC file records robots.txt, and a 304 as a revisit without a block', async () => {
  const site = await startSite({
    '/robots.txt': reply(200, {}, 'User-agent: *'),
    '/': (request, response) =>
      (request.headers['if-none-match'] ? reply(304) : html('a', { etag: '"1"' }))(request, response),
  });
  const { dir } = await crawl(site.url, ['--format', 'warc']);
  await dcrawl(['crawl', '--dir', dir, '--recrawl']);
  expect(await recordsIn(dir)).toEqual(
    expect.arrayContaining([
      ['response', '/robots.txt', expect.any(Number)],
      ['revisit', '/', 0],
    ]),
  );
  expect((await dcrawl(['cat', `${site.url}/robots.txt`, '--dir', dir])).stdout).toBe('User-agent: *');
  expect((await dcrawl(['verify', '--dir', dir])).code).toBe(0);
});

test.runIf(hasTool('chromium'))(
  'a rendered application replays from its WACZ in ReplayWeb.page, pixel for pixel',
  async () => {
    const lazy =
      '<div style="height: 4000px"></div><script>onscroll = () => { onscroll = null; document.body.append(Object.assign(new Image(), { src: "CDN/img?n=" + 3 })) }</script>';
    const { site, cdn } = await startShop(`<script type=module src=CDN/app.js></script>${lazy}`);
    const { dir } = await crawl(site.url, ['--assets', '--render', '--allow-private', '--format', 'warc']);
    expect(cdn.paths()).toContain('/img?n=3');
    expect(
      (await recordsIn(dir))
        .filter(([, path]) => path === '/shop.php')
        .map(([type]) => type)
        .sort(),
    ).toEqual(['conversion', 'response']);
    expect((await dcrawl(['cat', site.url, '--dir', dir])).stdout).toContain('Café by the sea');
    const viewport = { width: 600, height: 300 };
    const live = await openPage({ viewport }, ['127.0.0.2']);
    await live.goto(site.url, { waitUntil: 'networkidle' });
    const expected = await live.screenshot();
    for (const each of [site, cdn]) each.close();

    // ReplayWeb.page is under the AGPL, so it is fetched for this test and is no dependency.
    const folder = tempDir();
    execFileSync('sh', ['-c', 'tar -xzf "$(npm pack --silent replaywebpage@2.4.6)"'], { cwd: folder });
    await dcrawl(['export', 'wacz', '--out', join(folder, 'a.wacz'), '--dir', dir]);
    const script = (name) => typed('text/javascript', readFileSync(join(folder, 'package', name)));
    const player = await startSite({
      '/': `<style>html, body { margin: 0; height: 100% }</style><script src=ui.js></script><replay-web-page source=/a.wacz url="${site.url}/" embed=replayonly></replay-web-page>`,
      '/ui.js': script('ui.js'),
      '/a.wacz': typed('application/zip', readFileSync(join(folder, 'a.wacz')), {
        'content-length': statSync(join(folder, 'a.wacz')).size,
      }),
      '*': (request, response) => (request.url.includes('sw.js') ? script('sw.js') : reply(404))(request, response),
    });
    const replay = await openPage({ viewport });
    await replay.goto(player.url);
    // The player's frame comes from its service worker. On a busy machine it may load before that is active.

    await expect
      .poll(() => replay.evaluate(async () => (await navigator.serviceWorker.getRegistrations())[0]?.active?.state), {
        timeout: 30_000,
      })
      .toBe('activated');
    await replay.reload();
    await expect
      .poll(async () => (await replay.screenshot()).equals(expected), { timeout: 30_000, interval: 1000 })
      .toBe(true);
  },
);

test.runIf(hasTool('unzip')).each(FORMATS)(
  'the WACZ of a %s crawl has its hashes, index and page list',
  async (format) => {
    const { site } = await startShop();
    const { dir } = await crawl(site.url, ['--assets', '--allow-private', '--format', format]);
    const file = join(tempDir(), 'a.wacz');
    expect((await dcrawl(['export', 'wacz', '--out', file, '--dir', dir])).code).toBe(0);
    const read = (path) => execFileSync('unzip', ['-p', file, path]);
    const { resources, wacz_version: version } = JSON.parse(read('datapackage.json'));
    expect([version, JSON.parse(read('datapackage-digest.json')).hash]).toEqual([
      '1.1.1',
      `sha256:${hash('sha256', read('datapackage.json'))}`,
    ]);
    for (const each of resources)
      expect(each).toMatchObject({ hash: `sha256:${hash('sha256', read(each.path))}`, bytes: read(each.path).length });
    const pages = String(read('pages/pages.jsonl')).trim().split('\n').slice(1).map(JSON.parse);
    expect(pages.map(({ title, text }) => [title, text.startsWith(title)]).sort()).toEqual([
      ['Café', true],
      ['Two', true],
    ]);
    const statuses = {};
    for (const line of String(read('indexes/index.cdx')).trim().split('\n')) {
      const { url, filename, offset, length } = JSON.parse(line.slice(line.indexOf('{')));
      const record = await WARCParser.parse([
        read(`archive/${filename}`).subarray(Number(offset), Number(offset) + Number(length)),
      ]);
      expect(record.warcTargetURI).toBe(url);
      statuses[url.replace(site.url, '')] = record.httpHeaders.statusCode;
    }
    expect(statuses).toMatchObject({ '/': 302, '/old': 302, '/deep/two/': 200 });
  },
);

test.runIf(hasTool('chromium')).each(FORMATS)('the mirror of a %s crawl opens from the disk', async (format) => {
  const { site, cdn } = await startShop();
  const { dir } = await crawl(site.url, ['--assets', '--allow-private', '--format', format]);
  const out = tempDir();
  await dcrawl(['extract', out, '--mirror', '--dir', dir]);
  const page = await openPage();
  const requests = [];
  page
    .on('requestfailed', (request) => requests.push(`failed ${request.url()}`))
    .on('requestfinished', (request) => requests.push(request.url().split('.').at(-1)));
  await page.goto(pathToFileURL(join(out, 'index.html')).href);
  await page.waitForURL(/shop.*\.html$/, { waitUntil: 'networkidle' });
  expect([await page.title(), requests.sort()]).toEqual(['Café', ['css', 'html', 'html', 'svg', 'svg']]);
  const [local, outside] = await page.evaluate(() => [...document.links].map(({ href }) => href));
  expect([existsSync(fileURLToPath(local)), local.endsWith('.html#end'), outside]).toEqual([
    true,
    true,
    `${cdn.url}/page`,
  ]);
});

test.each(FORMATS)('reindex rebuilds a %s crawl with its versions, and the crawl goes on', async (format) => {
  const site = await startSite(fan(6));
  const flags = ['--format', format];
  const { dir } = await crawl(site.url, [...flags, '--max-pages', 3]);
  site.routes['/1'] = '<title>Changed</title>';
  await dcrawl(['crawl', '--dir', dir, '--recrawl']);
  const facts = async () =>
    (await exported(dir))
      .map(({ url, state, sha256, title, entry, depth, changes }) => [url, state, sha256, title, entry, depth, changes])
      .sort();
  const before = await facts();
  rmSync(join(dir, 'crawl.db'));
  expect((await dcrawl(['verify', '--dir', dir])).stderr).toContain('dcrawl reindex');
  for (const _ of [1, 2]) expect((await dcrawl(['reindex', '--dir', dir])).code).toBe(0);
  expect(await facts()).toEqual(before);
  expect(await dcrawl(['verify', '--dir', dir])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^ok/) });
  site.log.length = 0;
  await crawl(site.url, flags, { dir });
  expect(site.paths().sort()).toEqual(['/3', '/4', '/5', '/6']);
});

test('reindex names a damaged archive, and indexes the others', async () => {
  const site = await startSite(fan(1));
  const { dir } = await crawl(site.url, ['--format', 'warc']);
  rmSync(join(dir, 'crawl.db'));
  writeFileSync(join(dir, 'Pages/_warc/dcrawl.20200101T000000Z.00.warc.gz'), 'not an archive at all');
  expect(await dcrawl(['reindex', '--dir', dir])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('00.warc.gz is damaged'),
  });
  expect(await exported(dir, 'done')).toHaveLength(2);
});

test('cat reads one record from an FTP store, and reindex reads them all', async () => {
  const site = await startSite({ ...fan(1), '/1': reply(200, {}, 'one') });
  const fleet = await startFleet([site.url], ['--format', 'warc']);
  await clientOf(fleet).foreground('--exit-when-done').ended;
  const options = { env: { DCRAWL_TOKEN: tokenOf(fleet.dir) } };
  const dir = tempDir();
  expect((await dcrawl(['reindex', '--dir', dir, '--store', fleet.ftp.url], options)).code).toBe(0);
  // A download of the whole file would now fill the limit on file sizes below.
  const [archive] = filesUnder(join(fleet.dir, 'Pages'));
  writeFileSync(join(fleet.dir, 'Pages', archive), Buffer.alloc(64 * 2 ** 20), { flag: 'a' });
  const cat = launch(
    'sh',
    ['-c', 'ulimit -f 4096; exec "$@"', 'sh', process.execPath, BIN, 'cat', `${site.url}/1`, '--dir', dir],
    options,
  );
  expect(await cat.ended).toMatchObject({ code: 0, stdout: 'one' });
});

test('a finished crawl is read in a read-only folder', async () => {
  const site = await startSite(fan(1));
  const { dir } = await crawl(site.url);
  for (const suffix of ['-wal', '-shm']) rmSync(join(dir, `crawl.db${suffix}`), { force: true });
  chmodSync(dir, 0o555);
  // Root may write anywhere, unless it gives that right up.
  const asUser =
    process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override', process.execPath] : [process.execPath];
  const result = await launch(asUser[0], [...asUser.slice(1), BIN, 'verify', '--dir', dir]).ended;
  chmodSync(dir, 0o755);
  expect([result.stdout, existsSync(join(dir, 'crawl.db-shm'))]).toEqual(['ok: 2 pages in 1 archive\n', false]);
});
