import { crc32 } from 'node:zlib';

const GZIP_HEAD = Buffer.from('1f8b08000000000000ff', 'hex');
const BLOCK_HEAD_BYTES = 5;
const TRAILER_BYTES = 8;
const MAX_BLOCK_BYTES = 0xffff;

/** Makes a gzip member (RFC 1952) of uncompressed blocks (RFC 1951 §3.2.4), whose `size` bytes `fill` writes in place. */
export function storedMember(size: number, fill: (content: Buffer) => void): Buffer {
  const blocks = Math.max(1, Math.ceil(size / MAX_BLOCK_BYTES));
  const start = GZIP_HEAD.length + BLOCK_HEAD_BYTES * blocks;
  const member = Buffer.allocUnsafe(start + size + TRAILER_BYTES);
  const content = member.subarray(start, start + size);
  fill(content);
  setBytes(member, start + size, crc32(content));
  setBytes(member, start + size + 4, size);
  member.set(GZIP_HEAD);
  // All blocks but the last move forward, to make room for the heads between them.
  for (let block = 1, at = GZIP_HEAD.length, from = start; block <= blocks; block++) {
    const length = Math.min(MAX_BLOCK_BYTES, start + size - from);
    member[at] = Number(block === blocks);
    setBytes(member, at + 1, length | (~length << 16));
    if (block < blocks) member.copyWithin(at + BLOCK_HEAD_BYTES, from, from + length);
    at += BLOCK_HEAD_BYTES + length;
    from += length;
  }
  return member;
}

/** Writes 32 bits, lowest byte first. */
function setBytes(bytes: Uint8Array, at: number, value: number): void {
  for (let i = 0; i < 4; i++) bytes[at + i] = value >> (8 * i);
}
