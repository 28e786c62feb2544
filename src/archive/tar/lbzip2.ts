// Compresses with `lbzip2`, which a small shell starts. Node forks to start a program, and after each fork of a crawling
// process, every page of its memory faults once. That took a sixth of a crawl's CPU time.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Writable } from 'node:stream';

/** It reads a size, a number of threads and a file name from descriptor 3 and the data from stdin, and prints a line once the file is whole. */
const SCRIPT = `while read -r size threads <&3 && IFS= read -r file <&3; do
  { { head -c "$size" || kill $$; } | lbzip2 -9 -n "$threads"; } > "$file" || exit
  echo
done`;
/** The failure may have been a full disk. */
const RETRY_MS = 60_000;
const WORTH_A_PROCESS_BYTES = 512 * 1024;

let idle: Shell[] = [];
let isInstalled: boolean | undefined;
let failedAt = -Infinity;

function canUseLbzip2(): boolean {
  isInstalled ??= (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, 'lbzip2')));
  return isInstalled && performance.now() - failedAt > RETRY_MS;
}

/** Tells whether another process will likely compress this many bytes, so that the thread only passes them on. */
export function isLeftToLbzip2(size: number): boolean {
  return size > WORTH_A_PROCESS_BYTES && canUseLbzip2();
}

/** Starts the shell ahead of need, while the process is still small. */
export function prepareLbzip2(): void {
  try {
    if (idle.length === 0 && canUseLbzip2()) idle.push(new Shell());
  } catch {
    // The first archive tries again.
  }
}

export async function stopLbzip2(): Promise<void> {
  await Promise.all(idle.splice(0).map((shell) => shell.close()));
}

/** Compresses exactly `size` bytes into `file`, whose name must have no line break. */
export async function compressWithLbzip2(
  chunks: AsyncIterable<Uint8Array>,
  size: number,
  file: string,
  threads = 1,
): Promise<void> {
  idle = idle.filter(({ hasEnded }) => !hasEnded);
  const shell = idle.pop() ?? new Shell();
  try {
    await shell.compress(chunks, size, file, threads);
    idle.push(shell);
  } catch (error) {
    if (shell.hasEnded) failedAt = performance.now();
    await shell.close();
    throw error;
  }
}

class Shell {
  hasEnded = false;
  readonly #child: ChildProcess;
  readonly #data: Writable;
  readonly #commands: Writable;
  readonly #ended: Promise<void>;
  readonly #endSignal = new AbortController();

  constructor() {
    // It gets a clean environment, as lbzip2 reads options there. It is detached, so that it outlives a Ctrl-C and
    // finishes the last archives.
    const child = spawn('/bin/sh', ['-c', SCRIPT], {
      stdio: ['pipe', 'pipe', 'ignore', 'pipe'],
      env: { PATH: process.env.PATH },
      detached: true,
    });
    this.#child = child;
    this.#ended = once(child, 'exit')
      .catch(() => {})
      .then(() => {
        this.hasEnded = true;
        this.#endSignal.abort();
      });
    // Without a free file descriptor, the child has no pipes.
    if (!child.stdio) throw Object.assign(new Error('too many open files'), { code: 'EMFILE' });
    this.#data = child.stdin!.on('error', () => {});
    this.#commands = (child.stdio[3] as Writable).on('error', () => {});
  }

  async compress(chunks: AsyncIterable<Uint8Array>, size: number, file: string, threads: number): Promise<void> {
    const isWhole = once(this.#child.stdout!, 'data', { signal: this.#endSignal.signal }).then(
      () => true,
      () => false,
    );
    const fail = async (): Promise<never> => {
      await this.close();
      throw new Error('lbzip2 failed');
    };
    this.#commands.write(`${size} ${threads}\n${file}\n`);
    let left = size;
    for await (const chunk of chunks) {
      if ((left -= chunk.length) < 0) break;
      if (await new Promise((resolve) => this.#data.write(chunk, resolve))) await fail();
    }
    if (left !== 0) throw new Error(`the data for lbzip2 is not ${size} bytes`);
    if (!(await isWhole)) await fail();
  }

  close(): Promise<void> {
    for (const pipe of this.#child.stdio) pipe?.destroy();
    return this.#ended;
  }
}
