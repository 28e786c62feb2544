import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildBinary, ROOT } from '../support/binary.js';
import { launch, until } from '../support/dcrawl.js';
import { tempDir, written } from '../support/files.js';
import { fan, startSite } from '../support/site.js';

async function succeed(program, args, options) {
  const { code, stdout, stderr } = await launch(program, args, options).ended;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

test('the binary runs every role in an empty folder, with no Node on the path', async () => {
  const site = await startSite(fan(5));
  const binary = buildBinary(tempDir());
  const options = { cwd: tempDir(), env: { PATH: '/nowhere', HOME: tempDir(), XDG_CACHE_HOME: '' } };
  const run = (...args) => succeed(binary, args, options);
  const plugin = written({ 'size.mjs': 'export default { process: ({ body }) => ({ size: body.length }) };' })[
    'size.mjs'
  ];

  await run('crawl', site.url, '--delay', 0, '--processor', plugin);
  expect(await run('export', 'pages')).toContain('"fields":{"size":21}');
  expect(await run('export', 'text', '--markdown')).toContain('"title":"Page 5"');
  expect(await run('verify')).toMatch(/^ok: 6 pages/);
  expect(await run('simulate', '--pages', 50, '--host-order', 'random')).toContain('coverage');

  const listening = async (...args) => {
    const running = launch(binary, [...args, '--dir', 'fleet', '--listen', '127.0.0.1:0'], options);
    return (await until(() => /listening on ([^\s;]+)/.exec(running.stderr)))[1];
  };
  const server = await listening('serve', site.url, '--delay', 0, '--store', await listening('ftp'));
  await run('client', 'start', '--dir', 'fleet', '--server', server, '--exit-when-done');
  await until(async () => JSON.parse(await run('status', '--json', '--dir', 'fleet')).done === 6);
  await run('client', 'stop', '--dir', 'fleet');
  expect(await (await fetch(`${server}/dashboard.js`)).text()).toContain('Unblock');
});

/** The files of the project as they are now, committed or not, in a repository of their own. */
function repository() {
  const folder = tempDir();
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  for (const file of git(ROOT, 'ls-files', '-co', '--exclude-standard').trim().split('\n'))
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  git(folder, 'init', '-q');
  git(folder, 'add', '.');
  git(folder, '-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-qm', 'Test');
  return folder;
}

/** Offers this checkout's addon to SQLite's installer, in place of the download that users get. Compiling takes minutes. */
function prebuiltSqlite() {
  const [folder, addon] = [tempDir(), join(ROOT, 'node_modules/better-sqlite3')];
  const { version } = JSON.parse(readFileSync(join(addon, 'package.json'), 'utf8'));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  execFileSync('tar', ['-czf', join(folder, name), 'build/Release/better_sqlite3.node'], { cwd: addon });
  return { npm_config_better_sqlite3_local_prebuilds: folder };
}

const SOURCES = {
  async 'the tarball of npm pack'() {
    const folder = tempDir();
    const copy = repository();
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
    await succeed('npm', ['pack', '--pack-destination', folder], { cwd: copy });
    return join(folder, readdirSync(folder)[0]);
  },
  'a git URL': async () => `git+file://${repository()}`,
};

test.each(Object.keys(SOURCES))(
  '%s installs outside the checkout, as a command and as a typed library',
  async (source) => {
    const site = await startSite(fan(2));
    const { dir: cwd } = written({ 'package.json': '{ "type": "module" }' });
    await succeed('npm', ['install', '--no-audit', '--prefer-offline', await SOURCES[source]()], {
      cwd,
      env: prebuiltSqlite(),
    });
    const dcrawl = join(cwd, 'node_modules/.bin/dcrawl');
    await succeed(dcrawl, ['crawl', site.url, '--delay', 0], { cwd });
    expect(await succeed(dcrawl, ['verify'], { cwd })).toMatch(/^ok: 3 pages/);

    writeFileSync(
      join(cwd, 'use.ts'),
      `import { crawl, type PageProcessor, readText, type Settings } from 'dcrawl';
    export const good: Settings = { 'crawl.max_pages': 1 };
    // @ts-expect-error
    export const mistyped: Settings = { 'crawl.max_page': 1 };
    export const texts = readText('dcrawl-data', { markdown: true });
    export const part: PageProcessor = { process: (page) => ({ size: page.body.length }) };
    for await (const page of crawl('${site.url}', { delay: 0 })) {
      // @ts-expect-error
      page.nothing;
      console.log(page.status);
    }`,
    );
    await succeed(
      join(ROOT, 'node_modules/.bin/tsc'),
      ['use.ts', '--strict', '--module', 'nodenext', '--target', 'es2022'],
      { cwd },
    );
    expect(await succeed(process.execPath, ['use.js'], { cwd })).toBe('200\n200\n200\n');
  },
);
