// Installs the dependencies if the lock file has changed, then bundles src/ into dist/.
// Bundling is for start-up time: loading the same code file by file takes several times as long.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const stamp = 'node_modules/.dcrawl-lock-hash';
const lockHash = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex');
const isInstalled = existsSync(stamp) ? readFileSync(stamp, 'utf8') === lockHash : existsSync('node_modules/esbuild');
if (!isInstalled) {
  console.error('Installing dependencies. Compiling SQLite may take two minutes.');
  const command = existsSync('node_modules') ? 'npm install --include=dev' : 'npm ci --include=dev';
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(1);
}
writeFileSync(stamp, lockHash);

const { build } = await import('esbuild');
rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: { cli: 'src/cli/main.ts', worker: 'src/client/process/worker.ts' },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  // The first is a native addon, and the second loads its parts by computed names.
  external: ['better-sqlite3', 'ftp-srv'],
  banner: {
    js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url), __dirname = '.';",
  },
  logLevel: 'warning',
});
