// bzip2's CRC-32, which takes the highest bit first. It is computed eight bytes at a time ("slicing-by-8").
import { get, set } from './memory';

const POLYNOMIAL = 0x04c11db7;
/** Eight tables. Table `n` has the effect of a byte that `n` more follow. */
const TABLES = i32(memory.data(8 * 256 * 4));

for (let byte = 0; byte < 256; byte++) {
  let crc = byte << 24;
  for (let table = 0; table < 8; table++) {
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ ((crc >> 31) & POLYNOMIAL);
    set<i32>(TABLES, 256 * table + byte, crc);
  }
}

function lookUp(table: i32, byte: i32): i32 {
  return get<i32>(TABLES + 1024 * table, byte);
}

export function updateCrc(crc: i32, start: i32, end: i32): i32 {
  let at = start;
  for (; at + 8 <= end; at += 8) {
    crc =
      lookUp(3, load<u8>(at, 4)) ^
      lookUp(2, load<u8>(at, 5)) ^
      lookUp(1, load<u8>(at, 6)) ^
      lookUp(0, load<u8>(at, 7)) ^
      (lookUp(7, load<u8>(at, 0) ^ (crc >>> 24)) ^ lookUp(6, load<u8>(at, 1) ^ ((crc >>> 16) & 255))) ^
      (lookUp(5, load<u8>(at, 2) ^ ((crc >>> 8) & 255)) ^ lookUp(4, load<u8>(at, 3) ^ (crc & 255)));
  }
  for (; at < end; at++) crc = (crc << 8) ^ lookUp(0, load<u8>(at) ^ (crc >>> 24));
  return crc;
}
