// Installs the dependencies if the lock file has changed, then bundles src/ into dist/.
// Bundling is for start-up time: loading the same code file by file takes several times as long.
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

const { bundle } = await import('./bundle.js');
await bundle('dist');
