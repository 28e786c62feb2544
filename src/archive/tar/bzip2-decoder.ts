import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { PassThrough, pipeline as pipe, type Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import unbzip2 from 'unbzip2-stream';

let lacksLbzip2 = false;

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
