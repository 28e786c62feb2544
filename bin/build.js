// Installs the dependencies if the lock file has changed, then bundles src/ into dist/.
// Bundling is for start-up time: loading the same code file by file takes several times as long.
import { delimiter, dirname, join } from 'node:path';
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const stamp = 'node_modules/.dcrawl-lock-hash';
const lockHash = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex');
const isInstalled = existsSync(stamp) ? readFileSync(stamp, 'utf8') === lockHash : existsSync('node_modules/esbuild');
// npm runs this as `prepare` after it has installed, except that a global install from git leaves out the tools.
const isPrepare = process.env.npm_lifecycle_event === 'prepare';
if (isPrepare ? !existsSync('node_modules/esbuild') : !isInstalled) {
  console.error('Installing dependencies. Compiling SQLite may take two minutes.');
  const command = existsSync('node_modules') ? 'npm install --include=dev' : 'npm ci --include=dev';
  const flags = isPrepare ? ' --global=false --ignore-scripts' : '';
  const { status } = spawnSync(command + flags, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(1);
}
writeFileSync(stamp, lockHash);

// SQLite's addon works only with the major version of Node that it was built for.
if (!isPrepare && !loadsSqlite()) {
  console.error(`Rebuilding SQLite for Node ${process.versions.node}. That may take two minutes.`);
  const home = join(dirname(process.execPath), '..');
  const env = { ...process.env, PATH: dirname(process.execPath) + delimiter + process.env.PATH };
  // With the headers that came with this Node, nothing need be downloaded, and those of another are not used by mistake.
  if (existsSync(join(home, 'include/node/node.h'))) env.npm_config_nodedir = home;
  spawnSync('npm rebuild better-sqlite3', { shell: true, stdio: ['ignore', 2, 2], env });
  if (!loadsSqlite()) {
    console.error("dcrawl: SQLite's addon cannot be built for this Node. That needs python3, make and a C++ compiler.");
    process.exit(1);
  }
}

function loadsSqlite() {
  return spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))(':memory:')"]).status === 0;
}

const { bundle } = await import('./bundle.js');
await bundle('dist');
