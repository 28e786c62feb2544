import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeTarball } from '../../../src/archive/tar/tarball.ts';
import { hasTool, tempDir } from '../../support/files.js';

const noise = (size) => createHash('shake256', { outputLength: size }).digest();
const contentsOf = (file) =>
  execFileSync('tar', ['-xjOf', file, '--exclude', 'manifest.jsonl'], { maxBuffer: 2 ** 24 });

test.runIf(hasTool('bzip2'))('a tarball is whole with any names and sizes', async () => {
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
  expect(contentsOf(file).equals(Buffer.concat(sizes.map(noise)))).toBe(true);
});

test.runIf(hasTool('bzip2'))(
  'slices of files are packed in any order, and one that is cut short is an error',
  async () => {
    const dir = tempDir();
    const sources = { a: noise(900_000), b: noise(1000).toReversed() };
    for (const [name, bytes] of Object.entries(sources)) writeFileSync(join(dir, name), bytes);
    const pack = (slices) =>
      writeTarball(
        slices.map(([name, offset, size], i) => ({
          name: String(i),
          modifiedAt: 0,
          payload: { file: join(dir, name), offset, size },
          facts: {},
        })),
        join(dir, 'pages.tar.bz2'),
      );
    const slices = [
      ['a', 10, 100],
      ['a', 110, 0],
      ['a', 110, 262_100],
      ['b', 200, 800],
      ['a', 500_000, 400_000],
      ['a', 0, 10],
    ];
    await pack(slices);
    const expected = slices.map(([name, offset, size]) => sources[name].subarray(offset, offset + size));
    expect(contentsOf(join(dir, 'pages.tar.bz2')).equals(Buffer.concat(expected))).toBe(true);
    await expect(
      pack([
        ['b', 0, 500],
        ['b', 500, 501],
      ]),
    ).rejects.toThrow('is cut short');
  },
);
