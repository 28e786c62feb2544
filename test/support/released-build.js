import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const CACHE = join(ROOT, 'node_modules/.cache/releases');

/** Builds a commit with its own dependencies, once, and returns its command. Only SQLite's addon is borrowed, as compiling it takes minutes. */
export function buildRelease(commit) {
  const home = join(CACHE, `${commit}-${process.versions.modules}`);
  if (!existsSync(home)) {
    mkdirSync(CACHE, { recursive: true });
    const cwd = mkdtempSync(`${home}-`);
    execFileSync('tar', ['-x'], {
      cwd,
      input: execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 }),
    });
    execFileSync('npm', ['ci', '--ignore-scripts', '--prefer-offline'], { cwd, stdio: 'ignore' });
    cpSync(join(ROOT, 'node_modules/better-sqlite3'), join(cwd, 'node_modules/better-sqlite3'), { recursive: true });
    execFileSync(process.execPath, ['bin/build.js'], { cwd });
    if (existsSync(home)) rmSync(cwd, { recursive: true });
    else renameSync(cwd, home);
  }
  return join(home, 'bin/dcrawl.js');
}
