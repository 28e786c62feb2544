// npm run build:binary [-- --out FILE --as-version X.Y.Z]: this Node, with dcrawl inside it, for this kind of machine.
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { inject } from 'postject';
import { bundle, EXTERNAL } from './bundle.js';

const { values } = parseArgs({ options: { out: { type: 'string' }, 'as-version': { type: 'string' } } });
const root = fileURLToPath(new URL('..', import.meta.url));
const out = values.out
  ? resolve(process.env.INIT_CWD ?? '', values.out)
  : join(root, 'dist', process.platform === 'win32' ? 'dcrawl.exe' : 'dcrawl');
process.chdir(root);

/** Sources and leftovers of compiling, typings, tests, and Playwright's own web tools. */
const UNNEEDED =
  /\.(?:d\.[cm]?ts|map|md)$|\/(?:test|tests|examples?|man|\.github)\/|better-sqlite3\/(?:deps|src|build\/(?!Release\/better_sqlite3\.node$))|playwright-core\/lib\/vite\//;
const INSTALLERS = ['prebuild-install'];

const work = mkdtempSync(join(tmpdir(), 'dcrawl-binary-'));
try {
  await bundle(join(work, 'dist'), values['as-version']);
  const files = new Map([
    ['package.json', Buffer.from('{"type": "module"}')],
    // A single executable's own script cannot import, but a file that it requires can.
    ['start.cjs', Buffer.from("import('./dist/cli.js');")],
    ...filesUnder(join(work, 'dist')).map((file) => [nameOf(file, work), readFileSync(file)]),
  ]);
  const packages = new Set();
  for (const name of EXTERNAL) addPackage(name, root, packages);
  for (const file of [...packages].flatMap(filesUnder)) {
    const name = nameOf(file, root);
    if (!UNNEEDED.test(name) || /licen[cs]e/i.test(name)) files.set(name, readFileSync(file));
  }

  const payload = gzipSync(Buffer.concat([...files.values()]));
  const index = JSON.stringify([...files].map(([name, { length }]) => [name, length]));
  const assets = { payload, index, id: hash('sha256', Buffer.concat([payload, Buffer.from(index)])).slice(0, 16) };
  for (const [name, content] of Object.entries(assets)) writeFileSync(join(work, name), content);
  copyFileSync('bin/unpack.cjs', join(work, 'dcrawl.cjs'));
  const config = {
    main: 'dcrawl.cjs',
    output: 'blob',
    disableExperimentalSEAWarning: true,
    assets: Object.fromEntries(Object.keys(assets).map((name) => [name, name])),
  };
  writeFileSync(join(work, 'config.json'), JSON.stringify(config));
  execFileSync(process.execPath, ['--experimental-sea-config', 'config.json'], { cwd: work, stdio: 'pipe' });

  const draft = `${out}.part`;
  const isMac = process.platform === 'darwin';
  mkdirSync(dirname(out), { recursive: true });
  copyFileSync(process.execPath, draft);
  chmodSync(draft, 0o755);
  if (isMac) execFileSync('codesign', ['--remove-signature', draft]);
  await inject(draft, 'NODE_SEA_BLOB', readFileSync(join(work, 'blob')), {
    sentinelFuse: 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2',
    machoSegmentName: 'NODE_SEA',
  });
  if (isMac) execFileSync('codesign', ['--sign', '-', draft]);
  renameSync(draft, out);
  console.log(out);
} finally {
  rmSync(work, { recursive: true, force: true });
}

function nameOf(file, base) {
  return relative(base, file).replaceAll(sep, '/');
}

function filesUnder(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? (entry.name === 'node_modules' ? [] : filesUnder(path)) : path;
  });
}

/** Adds the folder of a package, if it is installed, and those of all that it needs. */
function addPackage(name, from, packages) {
  const folder = join(from, 'node_modules', name);
  if (!existsSync(folder)) return from.length > root.length ? addPackage(name, dirname(from), packages) : undefined;
  if (packages.has(folder) || INSTALLERS.includes(name)) return;
  packages.add(folder);
  const { dependencies = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  for (const each of Object.keys(dependencies)) addPackage(each, folder, packages);
}
