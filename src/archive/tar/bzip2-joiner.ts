/** Fits one 900 kB block even if bzip2's run-length step makes it a quarter longer. */
export const SINGLE_BLOCK_BYTES = 719_000;

const END_MARK = 0x177245385090n;
const TRAILER_BITS = 80;

/**
 * Joins bzip2 streams of one block each into a single stream. Plain concatenation is valid too, but some readers
 * (Python's streaming `tarfile`, Commons Compress by default) stop at the end of the first stream.
 * Blocks end at any bit, so each is shifted into place.
 */
export class Bzip2Joiner {
  static readonly HEADER: Uint8Array = Buffer.from('BZh9');
  #crc = 0;
  /** The bits that do not yet fill a byte, aligned to its top. */
  #carry = 0;
  #carryBits = 0;

  add(stream: Uint8Array): Uint8Array {
    const tail = BigInt(`0x${Buffer.from(stream.subarray(-11)).toString('hex')}`);
    const blockCrc = Buffer.from(stream.subarray(10, 14)).readUInt32BE();
    const trailer = (END_MARK << 32n) | BigInt(blockCrc);
    const padding = [0, 1, 2, 3, 4, 5, 6, 7].find(
      (bits) => BigInt.asUintN(TRAILER_BITS, tail >> BigInt(bits)) === trailer,
    );
    if (padding === undefined) throw new Error('not a bzip2 stream of one block');
    this.#crc = (((this.#crc << 1) | (this.#crc >>> 31)) ^ blockCrc) >>> 0;
    const block = stream.subarray(Bzip2Joiner.HEADER.length);
    return this.#append(block, block.length * 8 - TRAILER_BITS - padding);
  }

  end(): Uint8Array {
    const trailer = Buffer.from(((END_MARK << 32n) | BigInt(this.#crc)).toString(16), 'hex');
    const bytes = this.#append(trailer, TRAILER_BITS);
    return this.#carryBits > 0 ? Buffer.concat([bytes, Buffer.of(this.#carry)]) : bytes;
  }

  #append(source: Uint8Array, bits: number): Uint8Array {
    const shift = this.#carryBits;
    const whole = (shift + bits) >> 3;
    const bytes = new Uint8Array(whole + 1);
    let carry = this.#carry;
    for (let i = 0; i <= whole; i++) {
      const byte = source[i] ?? 0;
      bytes[i] = carry | (byte >> shift);
      carry = (byte << (8 - shift)) & 0xff;
    }
    this.#carryBits = (shift + bits) & 7;
    this.#carry = bytes[whole]! & (0xff00 >> this.#carryBits);
    return bytes.subarray(0, whole);
  }
}
