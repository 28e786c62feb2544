// A body or record that is either in memory or a slice of a file, and the ways to read one.
import { createHash, hash as hashAtOnce } from 'node:crypto';
import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';

/** A range of bytes in a file. */
export interface FileSlice {
  file: string;
  offset: number;
  size: number;
}

/** Bytes in memory while they are few, and on disk otherwise. */
export type Payload = Uint8Array | FileSlice;

const CHUNK_BYTES = 256 * 1024;
/** Each piece of a copy waits for two turns of a busy event loop, so the pieces are large. */
const COPY_BYTES = 2 * 2 ** 20;
const OWN_BUFFER_BYTES = 16 * 1024;
export const MAX_SHARED_BUFFER_BYTES = 4 * 2 ** 20;
let scratch: Buffer | undefined;

export function sizeOf(payload: Payload): number {
  return payload instanceof Uint8Array ? payload.length : payload.size;
}

/** Returns the buffers that can move to another thread without a copy, because one payload has each to itself. */
export function transferableBuffers(payloads: readonly Payload[]): ArrayBuffer[] {
  const own = payloads.filter(
    (each) => each instanceof Uint8Array && each.length > 0 && each.length === each.buffer.byteLength,
  );
  return own.map((each) => (each as Uint8Array).buffer as ArrayBuffer);
}

/**
 * Returns the buffers by which the payloads can move to another thread. Each buffer has a fixed cost, so all but the large ones
 * that have their own are first copied into one, and replaced in their lists.
 */
export function gatherPayloads(lists: readonly Payload[][]): ArrayBuffer[] {
  const own = transferableBuffers(lists.flat().filter((each) => sizeOf(each) >= OWN_BUFFER_BYTES));
  const isGathered = (each: Payload): each is Uint8Array =>
    each instanceof Uint8Array && !own.includes(each.buffer as ArrayBuffer);
  let size = 0;
  for (const list of lists) for (const each of list) if (isGathered(each)) size += each.length;
  const { buffer } = Buffer.allocUnsafeSlow(size);
  let at = 0;
  for (const list of lists) {
    list.forEach((each, i) => {
      if (!isGathered(each)) return;
      (list[i] = new Uint8Array(buffer, at, each.length)).set(each);
      at += each.length;
    });
  }
  return [buffer, ...own];
}

/** Reads up to `most` bytes from the start of a payload into memory. */
export function readBytes(payload: Payload, most = Infinity): Buffer {
  const size = Math.min(most, sizeOf(payload));
  if (payload instanceof Uint8Array) return Buffer.from(payload.buffer, payload.byteOffset, size);
  return readInto(Buffer.allocUnsafe(size), payload.file, payload.offset);
}

/** Returns a function like `readBytes`, for slices that mostly follow one another in their file. It reads many of them at once. */
export function readAhead(): (payload: Payload) => Buffer {
  let held = { file: '', offset: 0, bytes: Buffer.alloc(0) as Buffer };
  return (payload) => {
    if (payload instanceof Uint8Array) return readBytes(payload);
    const { file, offset, size } = payload;
    if (file !== held.file || offset < held.offset || offset + size > held.offset + held.bytes.length)
      held = { file, offset, bytes: readInto(Buffer.allocUnsafe(Math.max(size, CHUNK_BYTES)), file, offset, size) };
    return held.bytes.subarray(offset - held.offset, offset - held.offset + size);
  };
}

/**
 * Returns memory that the next call gives out again, so use it before any `await`. A new buffer for each page would leave
 * tens of megabytes waiting for the collector.
 */
export function sharedBuffer(size: number): Buffer {
  if (size > MAX_SHARED_BUFFER_BYTES) return Buffer.allocUnsafe(size);
  return (scratch ??= Buffer.allocUnsafeSlow(MAX_SHARED_BUFFER_BYTES)).subarray(0, size);
}

/** Returns a payload's bytes, for use before any `await`. Those of a file are read into the shared buffer. */
export function borrowBytes(payload: Payload): Buffer {
  if (payload instanceof Uint8Array) return readBytes(payload);
  return readInto(sharedBuffer(payload.size), payload.file, payload.offset);
}

/** Returns a payload's bytes in memory that nothing else changes or frees. */
export function copyBytes(payload: Payload): Buffer {
  return payload instanceof Uint8Array ? Buffer.from(payload) : readBytes(payload);
}

export function copyPayload(payload: Payload, target: Buffer, at: number): void {
  if (payload instanceof Uint8Array) target.set(payload, at);
  else readInto(target.subarray(at, at + payload.size), payload.file, payload.offset);
}

export async function* readChunks(payload: Payload): AsyncIterable<Buffer> {
  if (payload instanceof Uint8Array || payload.size <= CHUNK_BYTES) return yield readBytes(payload);
  const { file, offset, size } = payload;
  const stream = createReadStream(file, { start: offset, end: offset + size - 1, highWaterMark: CHUNK_BYTES });
  yield* stream;
  if (stream.bytesRead < size) throw new Error(`${file} is cut short`);
}

export async function hashPayloads(...payloads: Payload[]): Promise<string> {
  if (payloads.length === 1 && payloads[0] instanceof Uint8Array) return hashAtOnce('sha256', payloads[0]);
  const hash = createHash('sha256');
  for (const payload of payloads) {
    if (payload instanceof Uint8Array) hash.update(payload);
    else if (payload.size <= MAX_SHARED_BUFFER_BYTES) hash.update(borrowBytes(payload));
    else for await (const chunk of readChunks(payload)) hash.update(chunk);
  }
  return hash.digest('hex');
}

/** Joins payloads in a new file, through one buffer. */
export async function writePayloads(payloads: readonly Payload[], file: string): Promise<void> {
  const buffer = Buffer.allocUnsafe(COPY_BYTES);
  const target = await open(file, 'w');
  try {
    for (const payload of payloads)
      await (payload instanceof Uint8Array ? target.writeFile(payload) : copySlice(payload, target, buffer));
  } finally {
    await target.close();
  }
}

async function copySlice({ file, offset, size }: FileSlice, target: FileHandle, buffer: Buffer): Promise<void> {
  const source = await open(file);
  try {
    for (let at = 0; at < size;) {
      const { bytesRead } = await source.read(buffer, 0, Math.min(buffer.length, size - at), offset + at);
      if (bytesRead === 0) throw new Error(`${file} is cut short`);
      for (let done = 0; done < bytesRead;) done += (await target.write(buffer, done, bytesRead - done)).bytesWritten;
      at += bytesRead;
    }
  } finally {
    await source.close();
  }
}

/** Returns the part of `bytes` that was filled. Throws if that is shorter than `least`. */
function readInto(bytes: Buffer, file: string, offset: number, least = bytes.length): Buffer {
  const fd = openSync(file, 'r');
  try {
    const size = readSync(fd, bytes, 0, bytes.length, offset);
    if (size < least) throw new Error(`${file} is cut short`);
    return bytes.subarray(0, size);
  } finally {
    closeSync(fd);
  }
}
