import { crc32 } from 'node:zlib';

const GZIP_HEAD = Buffer.from('1f8b08000000000000ff', 'hex');
const MAX_BLOCK_BYTES = 0xffff;

/** Wraps bytes in a gzip member (RFC 1952) of uncompressed blocks (RFC 1951 §3.2.4). */
export function storedMember(bytes: Buffer): Buffer {
  const blocks = Math.max(1, Math.ceil(bytes.length / MAX_BLOCK_BYTES));
  const member = Buffer.allocUnsafe(GZIP_HEAD.length + 5 * blocks + bytes.length + 8);
  let at = GZIP_HEAD.copy(member);
  for (let block = 1; block <= blocks; block++) {
    const part = bytes.subarray((block - 1) * MAX_BLOCK_BYTES, block * MAX_BLOCK_BYTES);
    member[at] = Number(block === blocks);
    member.writeUInt16LE(part.length, at + 1);
    member.writeUInt16LE(0xffff - part.length, at + 3);
    member.set(part, at + 5);
    at += 5 + part.length;
  }
  member.writeUInt32LE(crc32(bytes), at);
  member.writeUInt32LE(bytes.length, at + 4);
  return member;
}
