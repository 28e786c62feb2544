import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export function buildBinary(folder, version) {
  const out = join(folder, `dcrawl${version ?? ''}`);
  execFileSync(process.execPath, [
    join(ROOT, 'bin/build-binary.js'),
    '--out',
    out,
    ...(version ? ['--as-version', version] : []),
  ]);
  return out;
}
