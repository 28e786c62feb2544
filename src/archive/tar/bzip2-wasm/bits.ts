// Writes bits to the output, the highest first. Blocks do not end on whole bytes, so some bits wait for the next block.
import { reverseBytes } from './bytewise';
import { OUTPUT } from './memory';

let out = OUTPUT;
/** Its lowest `waitingCount` bits are yet to be written. */
let waiting: u64 = 0;
let waitingCount = 0;

export function clearOutput(): void {
  out = OUTPUT;
  waitingCount = 0;
}

/** Writes from 1 to 56 bits. */
export function writeBits(count: i32, value: u64): void {
  const bits = (waiting << u64(count)) | value;
  const total = waitingCount + count;
  store<u64>(out, reverseBytes(bits << u64(64 - total)));
  out += total >> 3;
  waiting = bits;
  waitingCount = total & 7;
}

/** Returns the number of whole bytes at `OUTPUT`. The next write starts there again. */
export function takeOutput(): i32 {
  const size = out - OUTPUT;
  out = OUTPUT;
  return size;
}
