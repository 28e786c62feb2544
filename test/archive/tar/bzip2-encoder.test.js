import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import unbzip2 from 'unbzip2-stream';
import { expect, test } from 'vitest';
import { bzip2 } from '../../../src/archive/tar/bzip2-encoder.ts';
import { hasTool, SEEDED } from '../../support/files.js';

const BLOCK_BYTES = 899_981;
const hasTools = hasTool('bzip2') && hasTool('lbzip2');

const noise = (size) => createHash('shake256', { outputLength: size }).digest();
const generate = (size, byteAt) => Buffer.alloc(size).map((_, i) => byteAt(i));
const compress = (...chunks) => buffer(bzip2(Readable.from(chunks)));
const run = (program, flag, input) => execFileSync(program, [flag], { input, maxBuffer: 2 ** 27 });

function fibonacciWord(size) {
  let [shorter, longer] = ['a', 'ab'];
  while (longer.length < size) [shorter, longer] = [longer, longer + shorter];
  return Buffer.from(longer);
}

const INPUTS = {
  nothing: () => Buffer.alloc(0),
  'one byte': () => Buffer.of(7),
  'random bytes': () => noise(2_000_000),
  'several blocks of text': () => Buffer.from(noise(1_200_000).toString('hex')),
  'runs of four, which bzip2 lengthens': () => Buffer.from([...noise(200_000)].flatMap((byte) => Array(4).fill(byte))),
  'zeros for more than a block': () => Buffer.alloc(50_000_000),
  'the byte that is also the length of a full run': () => Buffer.alloc(255 * 1000, 251),
  'two bytes in turn': () => Buffer.alloc(1_000_000, 'ab'),
  'one long piece, repeated': () => Buffer.alloc(800_000, noise(100_000)),
  'a Fibonacci word, whose repeats are the longest': () => fibonacciWord(900_000),
  // Each level of the sort then has half the symbols of the one before, which takes the most memory.
  'the marks of a ruler': () => generate(BLOCK_BYTES, (i) => Math.clz32((i + 1) & -(i + 1)) ^ 31),
  'low and high bytes in turn, which give the most substrings': () =>
    noise(BLOCK_BYTES).map((byte, i) => (byte >> 1) + 128 * (i & 1)),
  'long slopes': () => generate(500_000, (i) => Math.abs(((i >> 1) % (400 + (i >> 14))) - 200)),
  'bytes so unevenly common that their codes must be shortened': () => {
    const random = noise(4 * 800_000);
    return generate(800_000, (i) => Math.clz32(random.readUInt32LE(4 * i)));
  },
};

test.runIf(hasTools).for(Object.keys(INPUTS))('bzip2 and lbzip2 read back %s', async (name) => {
  const input = INPUTS[name]();
  const compressed = await compress(input);
  for (const program of ['bzip2', 'lbzip2']) expect(run(program, '-d', compressed).equals(input), program).toBe(true);
  expect(compressed.indexOf('BZh91AY', 1), 'a second stream').toBe(-1);
});

test.runIf(hasTools)('a run is whole wherever a block ends in it', async () => {
  const start = generate(BLOCK_BYTES, (i) => i % 251);
  for (let size = BLOCK_BYTES - 14; size <= BLOCK_BYTES; size++) {
    const input = Buffer.concat([start.subarray(0, size), Buffer.alloc(300, 255), Buffer.from('end')]);
    expect(run('bzip2', '-d', await compress(input)).equals(input), `after ${size} bytes`).toBe(true);
  }
});

test('any short input is read back, however it is cut into chunks', async () => {
  const byte = fc.oneof(fc.constantFrom(0, 1, 255), fc.nat(255));
  const runs = fc.array(fc.tuple(byte, fc.constantFrom(1, 1, 1, 2, 3, 4, 5, 254, 255, 256, 259, 510)), { size: '+1' });
  const pieces = fc.oneof(
    runs.map((list) => Buffer.concat(list.map(([value, length]) => Buffer.alloc(length, value)))),
    fc.uint8Array({ max: 2, size: '+1' }),
  );
  await fc.assert(
    fc.asyncProperty(
      pieces,
      fc.integer({ min: 1, max: 4 }),
      fc.integer({ min: 1, max: 600 }),
      async (piece, times, step) => {
        const input = Buffer.concat([...Array(times).fill(piece)]);
        const chunks = Array.from({ length: Math.ceil(input.length / step) }, (_, i) =>
          input.subarray(i * step, (i + 1) * step),
        );
        const plain = Readable.from([await compress(...chunks)]).pipe(unbzip2());
        expect(await buffer(plain.pipe(new PassThrough()))).toEqual(input);
      },
    ),
    { ...SEEDED, numRuns: 150 },
  );
});

test.runIf(hasTools)('text becomes as small as with bzip2', async () => {
  const text = readFileSync(new URL('../../../package-lock.json', import.meta.url));
  expect((await compress(text)).length).toBeLessThan(1.01 * run('bzip2', '-9', text).length);
});

test.runIf(hasTools)('streams at once, and one after a failure, keep their data apart', async () => {
  async function* failing() {
    yield noise(1_000_000);
    throw new Error('cut short');
  }
  await expect(buffer(bzip2(failing()))).rejects.toThrow('cut short');
  const inputs = ['a', 'b', 'c'].map((letter) => Array.from({ length: 50 }, (_, i) => Buffer.from(`${letter}${i}`)));
  const outputs = await Promise.all(inputs.map((chunks) => compress(...chunks)));
  expect(outputs.map((each) => run('bzip2', '-d', each))).toEqual(inputs.map((chunks) => Buffer.concat(chunks)));
});
