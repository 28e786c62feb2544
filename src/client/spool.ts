import { randomBytes } from 'node:crypto';
import { closeSync, constants, mkdirSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { FileSlice, Payload } from '../archive/payload.ts';

/** A body larger than this goes through the disk. */
export const MAX_MEMORY_BYTES = 2 ** 20;

/** The folder for bodies and archives that are on their way to the store. Nothing in it outlives a run. */
export function createSpool(folder: string): void {
  removeSpool(folder);
  mkdirSync(folder, { recursive: true });
}

export function removeSpool(folder: string): void {
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

export function newSpoolFile(folder: string): string {
  return join(folder, randomBytes(8).toString('hex'));
}

export function discard(payload: Payload): void {
  if (!(payload instanceof Uint8Array)) rmSync(payload.file, { force: true });
}

/** Adds to the end of a slice. No file stays open, as a wide crawl has thousands. */
export function append(slice: FileSlice, chunks: readonly Uint8Array[]): void {
  const fd = openSync(slice.file, constants.O_WRONLY | (slice.size === 0 ? constants.O_CREAT : 0));
  try {
    for (const chunk of chunks) {
      for (let at = 0; at < chunk.length;) at += writeSync(fd, chunk, at, chunk.length - at, slice.size + at);
      slice.size += chunk.length;
    }
  } finally {
    closeSync(fd);
  }
}

/** Collects a body in memory, or in a spool file once it is large. */
export class BodySink {
  size = 0;
  readonly #folder: string;
  #chunks: Uint8Array[] = [];
  #slice: FileSlice | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  write(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.size += chunk.length;
    if (this.size - (this.#slice?.size ?? 0) > MAX_MEMORY_BYTES) this.#spill();
  }

  finish(): Payload {
    if (this.#slice) return this.#spill();
    // A buffer of its own: one from Node's pool would drag the whole pool to the worker thread.
    const body = Buffer.allocUnsafeSlow(this.size);
    this.#chunks.reduce((at, chunk) => (body.set(chunk, at), at + chunk.length), 0);
    return body;
  }

  discard(): void {
    if (this.#slice) discard(this.#slice);
  }

  #spill(): FileSlice {
    this.#slice ??= { file: newSpoolFile(this.#folder), offset: 0, size: 0 };
    append(this.#slice, this.#chunks);
    this.#chunks = [];
    return this.#slice;
  }
}
