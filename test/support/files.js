import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'dcrawl-test-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

/** Relative names, sorted. */
export function filesUnder(dir) {
  return readdirSync(dir, { recursive: true })
    .filter((name) => statSync(join(dir, name)).isFile())
    .sort();
}

/** A laptop need not have every system tool that the tests can use. CI must. */
export function hasTool(name) {
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  return Boolean(process.env.CI) || spawnSync('sh', ['-c', `command -v ${name}`], { env }).status === 0;
}

/** A self-signed certificate for 127.0.0.1. */
export function certificate() {
  const dir = tempDir();
  const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const args = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test'.split(' ');
  execFileSync('openssl', [...args, '-addext', 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key], {
    stdio: 'ignore',
  });
  return { cert, key };
}

export const SILENT_LOG = { info() {}, warn() {} };

/** Property tests are seeded, so a failure repeats. */
export const SEEDED = { seed: 20_260_101, numRuns: 1000 };

/** Writes files into a new folder, and returns their paths by name. */
export function written(files) {
  const dir = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return { dir, ...Object.fromEntries(Object.keys(files).map((name) => [name, join(dir, name)])) };
}
