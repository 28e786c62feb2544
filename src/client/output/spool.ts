// The folder in which bodies and archives wait on their way to the store.
import { randomBytes } from 'node:crypto';
import { closeSync, constants, mkdirSync, openSync, rmSync, writeSync, writevSync } from 'node:fs';
import { join } from 'node:path';
import type { FileSlice, Payload } from '../../archive/payload.ts';
import { atEndOfTurn } from '../../runtime/end-of-turn.ts';

/** A body larger than this goes through the disk. */
export const MAX_MEMORY_BYTES = 2 ** 20;
/** So does one larger than this while memory is short, as a thousand connections may each bring such a body at once. */
const SMALL_BYTES = 128 * 1024;
const MAX_COLLECTING_BYTES = 4 * 2 ** 20;
/** Sinks may share this, as an empty buffer is never moved to another thread or freed. */
const EMPTY = Buffer.allocUnsafeSlow(0);

/** The memory of the bodies that are not small, and that this thread is still collecting. */
let collectingBytes = 0;

/**
 * Creates an empty spool: the folder for bodies and archives on their way to the store. Nothing in it outlives a run.
 */
export function createSpool(folder: string): void {
  removeSpool(folder);
  mkdirSync(folder, { recursive: true });
}

export function removeSpool(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  } catch {
    // After an error a thread may still be writing there. The next start clears it, and the first error is the one to
    // tell.
  }
}

export function newSpoolFile(folder: string): string {
  return join(folder, randomBytes(8).toString('hex'));
}

/** Ends the name of an archive for as long as the files that it is packed from are in the spool too. */
export const PACKING = '.packing';

/** Deletes a payload's spool file, if it has one. */
export function discard(payload: Payload): void {
  if (!(payload instanceof Uint8Array)) rmSync(payload.file, { force: true });
}

/** Appends chunks to a slice's file. No file stays open, as a wide crawl has thousands. */
export function append(slice: FileSlice, chunks: readonly Uint8Array[]): void {
  const fd = openSync(slice.file, constants.O_WRONLY | (slice.size === 0 ? constants.O_CREAT : 0));
  try {
    // One call nearly always writes everything.
    let done = chunks.length > 0 ? writevSync(fd, chunks, slice.size) : 0;
    for (const chunk of chunks) {
      for (let at = done; at < chunk.length;) at += writeSync(fd, chunk, at, chunk.length - at, slice.size + at);
      done = Math.max(0, done - chunk.length);
      slice.size += chunk.length;
    }
  } finally {
    closeSync(fd);
  }
}

/**
 * Collects a body in memory, or in a spool file once it is large. Each chunk is copied as it comes: chunks that are
 * kept for a while outlive the young generation, and tens of megabytes of them pile up between full collections.
 */
export class BodySink {
  size = 0;
  readonly #folder: string;
  readonly #willWait: () => boolean;
  /** A buffer of its own, and none from Node's pool, so that it can move to a worker thread. */
  #buffer = EMPTY;
  #slice: FileSlice | undefined;
  /** Its part of `collectingBytes`. */
  #countedBytes = 0;

  /** `willWait` tells whether finished bodies are queued up. End each sink with `finish` or `discard`. */
  constructor(folder: string, willWait = (): boolean => false) {
    this.#folder = folder;
    this.#willWait = willWait;
  }

  /** Makes room for a body of this size. */
  expect(size: number): void {
    if (this.#slice || !(size > this.#buffer.length)) return;
    const held = this.size > 0 ? this.#buffer.subarray(0, this.size) : EMPTY;
    this.#count(0);
    const isSmall = size <= SMALL_BYTES;
    const fits =
      isSmall || (size <= MAX_MEMORY_BYTES && collectingBytes + size <= MAX_COLLECTING_BYTES && !this.#willWait());
    this.#buffer = fits ? Buffer.allocUnsafeSlow(size) : EMPTY;
    if (!isSmall) this.#count(this.#buffer.length);
    if (fits) this.#buffer.set(held);
    else append((this.#slice = { file: newSpoolFile(this.#folder), offset: 0, size: 0 }), [held]);
  }

  write(chunk: Uint8Array): void {
    const size = this.size + chunk.length;
    if (size > this.#buffer.length) this.expect(Math.max(size, Math.min(2 * this.size, MAX_MEMORY_BYTES)));
    if (this.#slice) append(this.#slice, [chunk]);
    else this.#buffer.set(chunk, this.size);
    this.size = size;
  }

  finish(): Payload {
    // The body joins the pipeline's queue, and so counts there, only at the end of this turn.
    if (this.#countedBytes > 0) atEndOfTurn(() => this.#count(0));
    return (
      this.#slice ??
      (this.size === this.#buffer.length ? this.#buffer : new Uint8Array(this.#buffer.subarray(0, this.size)))
    );
  }

  discard(): void {
    this.#count(0);
    if (this.#slice) discard(this.#slice);
  }

  #count(bytes: number): void {
    collectingBytes += bytes - this.#countedBytes;
    this.#countedBytes = bytes;
  }
}
