// In the docs, a `sh` block is run, and a block that starts with a file's name in a comment is saved under it first.
// A `shell` block needs what a test lacks, such as other machines, so only its commands and flags are checked.
import { execFile, spawn } from 'node:child_process';
import { promisify } from 'node:util';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { ROOT } from '../support/binary.js';
import { BIN, dcrawl, launch, until } from '../support/dcrawl.js';
import { tempDir } from '../support/files.js';
import { freePort } from '../support/free-port.js';
import { newsSite } from '../support/news.js';
import { startSite } from '../support/site.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocksOf = (page) =>
  [...textOf(page).matchAll(/^(?:`([\w.-]+)`:\n\n)?```(\w*)\n(.*?)^```$/gms)].map(([, label, type, code]) => ({
    type,
    code,
    file: label ?? /^\/\/ ([\w-]+\.mjs)\n/.exec(code)?.[1],
  }));

test.each(PAGES.filter((page) => blocksOf(page).some(({ type }) => type === 'sh')))(
  'the examples of %s run',
  async (page) => {
    const site = await startSite(newsSite(2));
    const cwd = tempDir();
    const local = (code) => code.replaceAll(/https:\/\/(?:example\.org|news\.example)/g, site.url);
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/dcrawl'));
    for (const { file, code } of blocksOf(page)) if (file) writeFileSync(join(cwd, file), local(code));
    const [rpc, ftp] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    const env = {
      ...process.env,
      DCRAWL_TOKEN: '',
      DCRAWL_CRAWL_DELAY: '0',
      DCRAWL_SERVER_LISTEN: rpc,
      DCRAWL_CLIENT_SERVER: rpc,
      DCRAWL_FTP_LISTEN: ftp,
      DCRAWL_SERVER_STORE: ftp,
    };
    const script = blocksOf(page).flatMap(({ type, code }) => (type === 'sh' ? local(code) : []));
    const shell = spawn('bash', ['-exo', 'pipefail', '-c', `dcrawl() { node '${BIN}' "$@"; }\n${script.join('')}`], {
      cwd,
      env,
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    let stderr = '';
    shell.stderr.on('data', (chunk) => (stderr += chunk));
    onTestFinished(() => {
      try {
        process.kill(-shell.pid, 'SIGKILL');
      } catch {
        // Nothing was left in the background.
      }
    });
    expect((await once(shell, 'exit'))[0], stderr).toBe(0);
    expect(site.paths()).toContain('/');
  },
);

test('the tutorial shows what its commands print', async () => {
  const cwd = tempDir();
  const port = await freePort();
  launch('python3', ['-m', 'http.server', port, '--bind', '127.0.0.1', '-d', join(ROOT, 'docs/example-site')]);
  await until(() => fetch(`http://127.0.0.1:${port}/`).catch(() => false));
  const withoutTimes = (text) => text.replace(/[\d.]+ m?s\b/g, 'TIME');
  const steps = blocksOf('docs/tutorial.md')
    .filter(({ type }) => type === 'console')
    .flatMap(({ code }) => code.replaceAll(':8000', `:${port}`).replaceAll('/tmp/first', cwd).split(/^\$ /m).slice(1));
  expect(steps.length).toBeGreaterThan(5);
  for (const step of steps) {
    const [, command, expected] = /^(.*?)\n(.*)$/s.exec(step);
    const { stdout } = await promisify(execFile)('bash', ['-c', `dcrawl() { node '${BIN}' "$@" 2>&1; }\n${command}`], {
      cwd,
    });
    // A slow machine also prints a line of progress.
    expect(withoutTimes(stdout.replace(/^\d+ fetched .*\n/gm, '')), command).toBe(withoutTimes(expected));
  }
});

test('the files and folders that the architecture names exist', () => {
  const paths = [...textOf('docs/architecture.md').matchAll(/`([\w-]+\/[\w/.-]*)`/g)].map(([, path]) => path);
  expect(paths.length).toBeGreaterThan(50);
  expect(
    paths.filter((path) => !['', 'src', 'src/frontier'].some((base) => existsSync(join(ROOT, base, path)))),
  ).toEqual([]);
});

test('the commands that cannot be run here exist, with their flags', async () => {
  const units = readdirSync(join(ROOT, 'docs/systemd')).map((name) => textOf(`docs/systemd/${name}`));
  const manifests = readdirSync(join(ROOT, 'docs/kubernetes'))
    .filter((name) => name.endsWith('.yaml'))
    .flatMap((name) => parseAllDocuments(textOf(`docs/kubernetes/${name}`)));
  expect(manifests.flatMap(({ errors }) => errors)).toEqual([]);
  const pods = manifests
    .flatMap((each) => each.toJS().spec?.template?.spec.containers ?? [])
    .filter(({ image }) => image === 'dcrawl')
    .map(({ args }) => `dcrawl ${args.join(' ')}`);
  expect(pods).toHaveLength(2);
  const code = [
    ...PAGES.flatMap(blocksOf).flatMap((block) => (block.type === 'shell' ? block.code : [])),
    ...units,
    ...pods,
  ]
    .join('\n')
    .replaceAll('\\\n', '');
  const commands = [
    ...code.matchAll(
      /(?:^|[ (]|bin\/)dcrawl ((?:client|ctl|accounts|articles|ledger|release) [a-z]+|[a-z]+)([^\n#|]*)/gm,
    ),
  ];
  expect(commands.length).toBeGreaterThan(10);
  for (const [line, words, rest] of commands) {
    const { stdout } = await dcrawl([...words.split(' '), '--help']);
    for (const part of [`dcrawl ${words}`, ...(rest.match(/(?<= )--[a-z-]+/g) ?? [])])
      expect(stdout, line).toContain(part);
  }
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (text) =>
    [...text.matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...textOf(page).matchAll(/\]\(([\w./-]*)(?:#([\w-]+))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(textOf(target)).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
