import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { bzip2, bzip2Wasm } from '../../../src/archive/tar/bzip2.ts';
import { SINGLE_BLOCK_BYTES } from '../../../src/archive/tar/bzip2-joiner.ts';
import { hasTool } from '../../support/files.js';

const noise = (size) => createHash('shake256', { outputLength: size }).digest();
const INPUTS = {
  nothing: Buffer.alloc(0),
  'one byte': Buffer.of(7),
  'exactly one block': noise(SINGLE_BLOCK_BYTES),
  'several blocks': Buffer.from(noise(1_200_000).toString('hex')),
  'runs of four, which bzip2 lengthens': Buffer.from([...noise(200_000)].flatMap((byte) => [byte, byte, byte, byte])),
};

test.runIf(hasTool('bzip2')).for(Object.keys(INPUTS))('system bzip2 reads back %s from both encoders', async (name) => {
  for (const encode of [bzip2Wasm, bzip2]) {
    const input = await buffer(encode(Readable.from([INPUTS[name]])));
    expect(execFileSync('bzip2', ['-d'], { input, maxBuffer: 2 ** 24 }).equals(INPUTS[name])).toBe(true);
    expect(input.indexOf('BZh91AY', 1), 'a second stream').toBe(-1);
  }
});
