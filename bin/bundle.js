import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { wasmForEsbuild } from './compile-wasm.js';
import { oneChunk } from './one-chunk.js';

/** Packages that cannot be bundled: one is a native addon, and the others load their parts by computed names. */
export const EXTERNAL = ['better-sqlite3', 'ftp-srv', 'playwright-core'];

/** Builds the command, its workers, the library with its typings, and the dashboard's page. */
export async function bundle(outdir, version = JSON.parse(readFileSync('package.json', 'utf8')).version) {
  rmSync(outdir, { recursive: true, force: true });
  const manifest = {
    name: 'manifest',
    setup: ({ onLoad }) =>
      onLoad({ filter: /package\.json$/ }, ({ path }) =>
        path === join(process.cwd(), 'package.json')
          ? { contents: JSON.stringify({ version }), loader: 'json' }
          : undefined,
      ),
  };
  const forNode = {
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    // Otherwise each such literal becomes a call of `new RegExp`, also inside loops.
    supported: { 'regexp-unicode-property-escapes': true },
    // PDF.js asks for the last only to draw, which we never do.
    external: [...EXTERNAL, '@napi-rs/canvas'],
    plugins: [manifest, wasmForEsbuild],
    banner: {
      js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url), __dirname = '.';",
    },
    logLevel: 'warning',
  };
  const entryPoints = { cli: 'src/cli/main.ts', lane: 'src/app/lane-main.ts', index: 'src/library/index.ts' };
  const crawlInOneChunk = await oneChunk({
    entryPoints,
    roots: ['src/app/crawl-setup.ts', 'src/app/local-crawl.ts'],
    light: ['src/cli/main.ts', 'src/cli/setting-flags.ts', 'src/cli/exit.ts', 'src/app/worker-script.ts'],
  });
  await Promise.all([
    build({ ...forNode, entryPoints, plugins: [...forNode.plugins, crawlInOneChunk] }),
    // The workers are built apart, so that they load only their own code.
    build({
      ...forNode,
      entryPoints: { worker: 'src/app/worker-main.ts', 'text-worker': 'src/results/text/text-worker.ts' },
      chunkNames: 'worker-[name]-[hash]',
    }),
    build({
      entryPoints: ['ts', 'css', 'html'].map((type) => `src/extensions/dashboard/page/dashboard.${type}`),
      loader: { '.html': 'copy' },
      outdir,
      bundle: true,
      minify: true,
      format: 'esm',
      logLevel: 'warning',
    }),
  ]);
  cpSync('node_modules/pdfjs-dist/cmaps', join(outdir, 'cmaps'), { recursive: true });
  const types = ['src/plugins/api.ts', 'src/library/api.ts'].map((file) =>
    readFileSync(file, 'utf8').replace(/^(?:import|\/\/) .*\n/gm, ''),
  );
  const values = ['crawl: Crawl', 'readPages: ReadPages', 'readText: ReadText'].map(
    (each) => `export declare const ${each};\n`,
  );
  writeFileSync(join(outdir, 'index.d.ts'), `${types.join('')}\n${settingNameType()}\n${values.join('')}`);
}

/** Declares the names of the settings. A test keeps config.example.ini in step with the schema. */
function settingNameType() {
  const names = readFileSync('config.example.ini', 'utf8')
    .split(/^\[/m)
    .slice(1)
    .flatMap((part) =>
      Array.from(part.matchAll(/^;(\w+) =/gm), ([, key]) => `${part.slice(0, part.indexOf(']'))}.${key}`),
    );
  const spellings = new Set(
    names.flatMap((name) => [name, name.replace(/_(.)/g, (_, letter) => letter.toUpperCase())]),
  );
  return `export type SettingName =\n${[...spellings].map((name) => `  | '${name}'`).join('\n')};\n`;
}
