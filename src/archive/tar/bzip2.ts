import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { PassThrough, pipeline as pipe, type Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Libbzip2 } from 'libbzip2-wasm';
import unbzip2 from 'unbzip2-stream';
import { Bzip2Joiner, SINGLE_BLOCK_BYTES } from './bzip2-joiner.ts';
import { compressWithLbzip2, isLeftToLbzip2 } from './lbzip2.ts';

let wasm: Promise<{ library: Libbzip2 }> | undefined;
let lacksLbzip2 = false;

/**
 * Writes the `size` bytes that `read` gives as one bzip2 stream, in bounded memory. It uses `lbzip2` if that is installed, as it is
 * twice as fast, and can use more `threads`. If that fails, the built-in encoder starts over, and any error is its own.
 */
export async function writeBzip2(
  read: () => AsyncIterable<Uint8Array>,
  size: number,
  file: string,
  threads = 1,
): Promise<void> {
  if (isLeftToLbzip2(size) && !file.includes('\n')) {
    try {
      return await compressWithLbzip2(read(), size, file, threads);
    } catch {
      // An lbzip2 that has outlived its shell must not write into the new file.
      rmSync(file, { force: true });
    }
  }
  await pipeline(bzip2Wasm(read()), createWriteStream(file, { highWaterMark: 2 ** 20 }));
}

/** Decompresses a file, and throws where it is damaged. `lbzip2` does this ten times as fast. */
export async function* bunzip2(file: string): AsyncIterable<Buffer> {
  const child = await startDecoder();
  // The JavaScript decoder is an old-style stream, which goes on after an error unless something stops it.
  if (!child) return yield* pipe(createReadStream(file), unbzip2(), new PassThrough(), () => {});
  const ended = Promise.allSettled([once(child, 'close'), pipeline(createReadStream(file), child.stdin)]);
  try {
    yield* child.stdout;
    await ended;
    if (child.exitCode !== 0) throw new Error('lbzip2 cannot read it');
  } finally {
    child.kill();
  }
}

async function startDecoder(): Promise<ChildProcessByStdio<Writable, Readable, null> | undefined> {
  if (lacksLbzip2) return undefined;
  const child = spawn('lbzip2', ['-d'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    // lbzip2 gets a clean environment, as it reads options there.
    env: { PATH: process.env.PATH },
  });
  try {
    await once(child, 'spawn');
    return child;
  } catch {
    lacksLbzip2 = true;
    return undefined;
  }
}

export async function* bzip2Wasm(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const { library } = await (wasm ??= loadWasm());
  const joiner = new Bzip2Joiner();
  const block = Buffer.allocUnsafe(SINGLE_BLOCK_BYTES);
  let filled = 0;
  const compress = (): Uint8Array => {
    const { error, output } = library.compressBZ2(block.subarray(0, filled), 9, 30);
    if (error !== 0) throw new Error(`bzip2 failed with code ${error}`);
    const bytes = joiner.add(output);
    // The library leaves its output allocated.
    library._free(output.byteOffset);
    filled = 0;
    return bytes;
  };

  yield Bzip2Joiner.HEADER;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const piece = chunk.subarray(at, at + block.length - filled);
      block.set(piece, filled);
      at += piece.length;
      if ((filled += piece.length) === block.length) yield compress();
    }
  }
  if (filled > 0) yield compress();
  yield joiner.end();
}

/** The module is wrapped because it has a `then` that resolves to itself for ever. */
async function loadWasm(): Promise<{ library: Libbzip2 }> {
  const { default: create } = await import('libbzip2-wasm');
  return new Promise((resolve) => {
    const library = create({ onRuntimeInitialized: () => resolve({ library }) });
  });
}
