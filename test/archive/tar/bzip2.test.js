import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { afterAll, expect, test, vi } from 'vitest';
import { bzip2Wasm } from '../../../src/archive/tar/bzip2.ts';
import { SINGLE_BLOCK_BYTES } from '../../../src/archive/tar/bzip2-joiner.ts';
import { compressWithLbzip2, stopLbzip2 } from '../../../src/archive/tar/lbzip2.ts';
import { writeTarball } from '../../../src/archive/tar/tarball.ts';
import { hasTool, tempDir } from '../../support/files.js';

const noise = (size) => createHash('shake256', { outputLength: size }).digest();
const INPUTS = {
  nothing: Buffer.alloc(0),
  'one byte': Buffer.of(7),
  'exactly one block': noise(SINGLE_BLOCK_BYTES),
  'several blocks': Buffer.from(noise(1_200_000).toString('hex')),
  'runs of four, which bzip2 lengthens': Buffer.from([...noise(200_000)].flatMap((byte) => [byte, byte, byte, byte])),
};

afterAll(stopLbzip2);
const hasTools = hasTool('bzip2') && hasTool('lbzip2');

async function withLbzip2(bytes, size = bytes.length, file = join(tempDir(), 'a $b "c".bz2')) {
  await compressWithLbzip2(Readable.from([bytes]), size, file);
  return readFileSync(file);
}

test.runIf(hasTools).for(Object.keys(INPUTS))('system bzip2 reads back %s from both encoders', async (name) => {
  for (const input of [await buffer(bzip2Wasm(Readable.from([INPUTS[name]]))), await withLbzip2(INPUTS[name])]) {
    expect(execFileSync('bzip2', ['-d'], { input, maxBuffer: 2 ** 24 }).equals(INPUTS[name])).toBe(true);
    expect(input.indexOf('BZh91AY', 1), 'a second stream').toBe(-1);
  }
});

test.runIf(hasTools)('a tarball is whole with any names and sizes', async () => {
  const names = [
    'a'.repeat(100),
    'b'.repeat(101),
    `${'c'.repeat(90)}/${'d'.repeat(90)}`,
    'é',
    'ü'.repeat(400),
    'empty',
  ];
  const sizes = [512, 513, 300_000, 1_500_000, 1, 0];
  const file = join(tempDir(), 'pages.tar.bz2');
  await writeTarball(
    names.map((name, i) => ({ name, modifiedAt: 0, payload: noise(sizes[i]), facts: {} })),
    file,
  );
  const contents = execFileSync('tar', ['-xjOf', file, '--exclude', 'manifest.jsonl'], { maxBuffer: 2 ** 24 });
  expect(contents.equals(Buffer.concat(sizes.map(noise)))).toBe(true);
});

test.runIf(hasTools)('after a failure, no data is taken for a command or for the next archive', async () => {
  const dir = tempDir();
  const lines = Buffer.from(`1\n${dir}/wrong\n`.repeat(50_000));
  await expect(withLbzip2(lines, lines.length, join(dir, 'missing/file'))).rejects.toThrow('lbzip2 failed');
  for (const size of [5, lines.length + 1])
    await expect(withLbzip2(lines, size)).rejects.toThrow(`is not ${size} bytes`);
  expect(execFileSync('bzip2', ['-d'], { input: await withLbzip2(Buffer.from('next')), encoding: 'utf8' })).toBe(
    'next',
  );
  expect(existsSync(join(dir, 'wrong'))).toBe(false);
});

test.runIf(hasTools).for([
  ['cannot be run', ''],
  ['stops halfway', '#!/bin/sh\nhead -c 1000; exit 1'],
])('a tarball is whole where lbzip2 %s', async ([, script]) => {
  const dir = tempDir();
  writeFileSync(join(dir, 'lbzip2'), script, { mode: script ? 0o755 : 0o644 });
  symlinkSync(execFileSync('which', ['head'], { encoding: 'utf8' }).trim(), join(dir, 'head'));
  const [payload, file] = [noise(700_000), join(dir, 'pages.tar.bz2')];
  // A fresh copy of the module has seen no failure.
  vi.resetModules();
  const fresh = await import('../../../src/archive/tar/tarball.ts');
  vi.stubEnv('PATH', dir);
  await fresh.writeTarball([{ name: 'page', modifiedAt: 0, payload, facts: {} }], file).finally(vi.unstubAllEnvs);
  expect(execFileSync('tar', ['-xjOf', file, 'page']).equals(payload)).toBe(true);
});
