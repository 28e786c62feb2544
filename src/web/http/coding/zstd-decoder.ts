// Node 20 has no zstd. The frames (RFC 8878 §3.1) are walked here, so that the library gets one whole block at a time
// and a body cannot make it take unbounded memory or time.
import type { ByteReader } from './byte-reader.ts';
import { CodingError, type Decoder } from './decoder.ts';

const MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
/** RFC 9659 sets this limit for HTTP. */
const MAX_WINDOW_BYTES = 8 * 2 ** 20;
const HAS_CHECKSUM = 4;
const IS_SINGLE_SEGMENT = 32;
const RLE_BLOCK = 1;
/** The library copies its window after each block, however small. These bound the bytes copied. */
const FREE_COPY_BYTES = 8 * 2 ** 30;
const COPY_BYTES_PER_OUTPUT_BYTE = 256;

function readMagic(head: Buffer): 'frame' | 'skippable' | undefined {
  const magic = head.length < 4 ? 0 : head.readUInt32LE();
  if (magic === MAGIC) return 'frame';
  return (magic & ~15) === SKIPPABLE_MAGIC ? 'skippable' : undefined;
}

export function isZstd(head: Buffer): boolean {
  return readMagic(head) !== undefined;
}

export const decodeZstd: Decoder = async function* (input) {
  const { Decompress } = await import('fzstd');
  let copyBudget = FREE_COPY_BYTES;
  for (let magic; (magic = readMagic(await input.peek(4)));) {
    if (magic === 'skippable') {
      if (!(await skipFrame(input))) return false;
      continue;
    }
    const frame = await readFrameHeader(input);
    if (!frame) return false;
    const output: Uint8Array[] = [];
    const decompress = new Decompress((bytes) => output.push(bytes));
    for (let header = frame.header, isLast = false; !isLast; header = Buffer.alloc(0)) {
      const block = await readBlock(input);
      if (!block) return false;
      isLast = Boolean(block[0]! & 1);
      try {
        decompress.push(Buffer.concat([header, block]), isLast);
      } catch (error) {
        throw new CodingError((error as Error).message);
      }
      for (const bytes of output.splice(0)) {
        copyBudget += COPY_BYTES_PER_OUTPUT_BYTE * bytes.length - frame.windowBytes;
        if (bytes.length > 0) yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      }
      if (copyBudget < 0) throw new CodingError('it has too many small zstd blocks');
    }
    if (frame.hasChecksum) await input.read(4);
  }
  return true;
};

/** Returns false if the frame is cut short. */
async function skipFrame(input: ByteReader): Promise<boolean> {
  const header = await input.read(8);
  if (header.length < 8) return false;
  for (let left = header.readUInt32LE(4); left > 0;) {
    const { length } = await input.readSome(left);
    if (length === 0) return false;
    left -= length;
  }
  return true;
}

async function readFrameHeader(
  input: ByteReader,
): Promise<{ header: Buffer; windowBytes: number; hasChecksum: boolean } | undefined> {
  const flags = (await input.peek(5))[4] ?? 0;
  const isSingle = Boolean(flags & IS_SINGLE_SEGMENT);
  const sizeBytes = [Number(isSingle), 2, 4, 8][flags >> 6]!;
  const length = (isSingle ? 5 : 6) + [0, 1, 2, 4][flags & 3]! + sizeBytes;
  const header = Buffer.from(await input.read(length));
  if (header.length < length) return undefined;
  const contentBytes = header.subarray(length - sizeBytes).reduceRight((total, byte) => total * 256 + byte, 0);
  const windowBytes = isSingle ? contentBytes : 2 ** (7 + (header[5]! >> 3)) * (8 + (header[5]! & 7));
  if (windowBytes > MAX_WINDOW_BYTES) throw new CodingError('its zstd window is over 8 MB');
  // The library is not given the checksum, so it must not expect one.
  header[4] = flags & ~HAS_CHECKSUM;
  return { header, windowBytes, hasChecksum: Boolean(flags & HAS_CHECKSUM) };
}

/** Returns a block with its header, or undefined if it is cut short. */
async function readBlock(input: ByteReader): Promise<Buffer | undefined> {
  const head = await input.peek(3);
  if (head.length < 3) return undefined;
  const word = head.readUIntLE(0, 3);
  const length = 3 + (((word >> 1) & 3) === RLE_BLOCK ? 1 : word >> 3);
  const block = await input.read(length);
  return block.length === length ? block : undefined;
}
