// Fills the block with run-length coded input: four equal bytes are followed by the number of further ones.
import { firstZeroByte } from './bytewise';
import { updateCrc } from './crc';
import { BLOCK, MAX_BLOCK_BYTES } from './memory';

const MAX_RUN = 255;
/** One step adds at most eight bytes. */
const FULL = BLOCK + MAX_BLOCK_BYTES - 8;

export let blockSize = 0;
export let blockCrc = -1;
/** The block's last run. A run that is known to be shorter than four may be undercounted. */
let runByte = -1;
let runLength = 0;

export function clearBlock(): void {
  blockSize = 0;
  blockCrc = -1;
  runByte = -1;
}

/** Takes the input from `start`, up to `end` or until the block is full. Returns where it stopped. */
export function fillBlock(start: i32, end: i32): i32 {
  let at = start;
  let out = BLOCK + blockSize;
  while (at < end && out <= FULL) {
    const byte = i32(load<u8>(at++));
    if (byte !== runByte || runLength === MAX_RUN) {
      store<u8>(out++, byte);
      // Copy up to the first byte of the next run of four.
      for (let count = 8; count === 8 && at + 10 <= end && out <= FULL; at += count, out += count) {
        const word = load<u64>(at);
        count = firstZeroByte((word ^ load<u64>(at - 1)) | (word ^ load<u64>(at + 1)) | (word ^ load<u64>(at + 2)));
        store<u64>(out, word);
      }
      runByte = load<u8>(at - 1);
      runLength = 1;
    } else if (++runLength > 4) store<u8>(out - 1, runLength - 4);
    else {
      store<u16>(out, byte);
      out += runLength === 4 ? 2 : 1;
    }
  }
  blockSize = out - BLOCK;
  blockCrc = updateCrc(blockCrc, start, at);
  return at;
}
