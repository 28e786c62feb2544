// Compiles the AssemblyScript that the source imports as `./file.ts?wasm`, for the bundler and for the tests.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const SUFFIX = /\?wasm$/;
const MODULES = fileURLToPath(new URL('../node_modules', import.meta.url));
const FLAGS = '-O3 --noAssert --runtime stub --use abort= --disableWarning 112'.split(' ');

/** Returns a JavaScript module whose default export is the binary in base64. Compiling takes seconds, so it is cached. */
function moduleFor(entry) {
  const folder = dirname(entry);
  // A module's `asconfig.json` may add options, such as SIMD.
  const config = join(folder, 'asconfig.json');
  const flags = existsSync(config) ? [...FLAGS, '--config', config] : FLAGS;
  const key = createHash('sha256').update(entry + flags);
  const inputs = [
    ...readdirSync(folder).map((name) => join(folder, name)),
    join(MODULES, 'assemblyscript/package.json'),
  ];
  for (const file of inputs) key.update(readFileSync(file));
  const binary = join(MODULES, '.cache/wasm', `${key.digest('hex')}.wasm`);
  if (!existsSync(binary)) {
    const draft = `${binary}.${process.pid}.wasm`;
    mkdirSync(dirname(binary), { recursive: true });
    execFileSync(process.execPath, [join(MODULES, 'assemblyscript/bin/asc.js'), entry, ...flags, '-o', draft]);
    renameSync(draft, binary);
  }
  return `export default '${readFileSync(binary, 'base64')}';`;
}

export const wasmForEsbuild = {
  name: 'wasm',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: SUFFIX }, ({ path, resolveDir }) => ({
      path,
      namespace: 'wasm',
      pluginData: resolve(resolveDir, path.replace(SUFFIX, '')),
    }));
    onLoad({ filter: SUFFIX, namespace: 'wasm' }, ({ pluginData }) => ({ contents: moduleFor(pluginData) }));
  },
};

export const wasmForVitest = {
  name: 'wasm',
  enforce: 'pre',
  load: (id) => (SUFFIX.test(id) ? moduleFor(id.replace(SUFFIX, '')) : undefined),
};
