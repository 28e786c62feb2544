// esbuild makes a chunk for each set of entry points that share code. With dozens of commands that load on demand, a crawl would
// load over a hundred small files, each at a fixed cost.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';

/**
 * Returns a plug-in that keeps the modules in `roots`, and all that they import, in one chunk: a module that imports any of them is
 * made to import them all. What the modules in `light` import stays apart, so that those still load quickly.
 */
export async function oneChunk({ entryPoints, roots, light }) {
  const { metafile } = await build({
    entryPoints,
    outdir: 'unused',
    write: false,
    metafile: true,
    bundle: true,
    format: 'esm',
    packages: 'external',
    external: ['*?wasm'],
  });
  const importsOf = (file) =>
    metafile.inputs[file].imports.flatMap(({ path, kind, external }) =>
      kind === 'import-statement' && !external ? path : [],
    );
  const withImports = (start) => {
    const files = new Set(start);
    for (const file of files) for (const each of importsOf(file)) files.add(each);
    return files;
  };
  const [inside, apart] = [withImports(roots), withImports(light)];
  const isUser = (file) => !inside.has(file) && importsOf(file).some((each) => inside.has(each) && !apart.has(each));
  const users = new Set(Object.keys(metafile.inputs).flatMap((file) => (isUser(file) ? resolve(file) : [])));
  const imports = roots.map((root) => `import ${JSON.stringify(resolve(root))};`).join('');
  return {
    name: 'one-chunk',
    setup: ({ onLoad }) =>
      onLoad({ filter: /\.ts$/ }, ({ path }) =>
        users.has(path) ? { contents: `${readFileSync(path, 'utf8')}\n${imports}`, loader: 'ts' } : undefined,
      ),
  };
}
