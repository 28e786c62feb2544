// The entry point of the bzip2 encoder, which writes one stream at a time, at level 9. `../bzip2-encoder.ts` drives it.
import { clearOutput, takeOutput, writeBits } from './bits';
import { blockCrc, blockSize, clearBlock } from './block';
import { transform } from './burrows-wheeler';
import { writeSymbols } from './code-tables';
import { findBuckets } from './lms';
import { allocate, BLOCK, freeTo, get, set, stackTop } from './memory';
import { moveToFront } from './move-to-front';

export { fillBlock } from './block';
export { INPUT, INPUT_BYTES, OUTPUT } from './memory';
export { seedHash } from './substring-names';

/** "BZh9" */
const STREAM_MAGIC: u64 = 0x425a6839;
const BLOCK_MAGIC: u64 = 0x314159265359;
const END_MAGIC: u64 = 0x177245385090;

let streamCrc = 0;

export function startStream(): void {
  clearBlock();
  clearOutput();
  streamCrc = 0;
  writeBits(32, STREAM_MAGIC);
}

/** Compresses the full block. Returns the number of bytes at `OUTPUT`. */
export function endBlock(): i32 {
  writeBlock();
  return takeOutput();
}

/** Compresses what is left. Returns the number of bytes at `OUTPUT`. */
export function endStream(): i32 {
  if (blockSize > 0) writeBlock();
  writeBits(48, END_MAGIC);
  writeBits(32, u32(streamCrc));
  // This fills up the last byte.
  writeBits(7, 0);
  return takeOutput();
}

function writeBlock(): void {
  const top = stackTop;
  const buckets = findBuckets<u8>(BLOCK, blockSize, 256);
  const lastColumn = allocate(blockSize);
  const origin = transform(BLOCK, blockSize, buckets, lastColumn);
  streamCrc = rotl(streamCrc, 1) ^ ~blockCrc;
  writeBits(48, BLOCK_MAGIC);
  writeBits(32, u32(~blockCrc));
  // The block is not randomized.
  writeBits(1, 0);
  writeBits(24, origin);

  const used = allocate(256);
  const usedCount = writeUsedBytes(buckets, used);
  const symbols = allocate(2 * (blockSize + 1));
  writeSymbols(symbols, moveToFront(lastColumn, blockSize, used, usedCount, symbols), usedCount + 2);
  freeTo(top);
  clearBlock();
}

/** Writes which ranges of 16 bytes occur, and which bytes of each. Lists those bytes in `used`, and returns their number. */
function writeUsedBytes(buckets: i32, used: i32): i32 {
  for (let first = 0; first < 256; first += 16) writeBits(1, u64(occursAny(buckets, first, 16)));
  let count = 0;
  for (let byte = 0; byte < 256; byte++) {
    if (occursAny(buckets, byte & ~15, 16)) writeBits(1, u64(occursAny(buckets, byte, 1)));
    if (occursAny(buckets, byte, 1)) set<u8>(used, count++, byte);
  }
  return count;
}

function occursAny(buckets: i32, first: i32, count: i32): bool {
  return get<i32>(buckets, first + count) > get<i32>(buckets, first);
}
