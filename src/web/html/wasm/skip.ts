// Passes long runs of markup that does not matter, without reading its tags one by one.
import {
  APOSTROPHE,
  BANG,
  bitsOf,
  byteAt,
  end,
  EQUALS,
  findLast,
  GREATER_THAN,
  LESS_THAN,
  QUOTE,
  SLASH,
} from './bytes';
import {
  A,
  BASE,
  FRAME,
  IFRAME,
  INPUT,
  LINK,
  MATH,
  META,
  NOEMBED,
  NOSCRIPT,
  PLAINTEXT,
  SCRIPT,
  STYLE,
  SVG,
  TEXTAREA,
  TITLE,
  XMP,
} from './names';

/**
 * A filter for the three bytes after a "<". Each has a table of 16 entries, for the byte's lower four bits. An entry has a bit
 * for each group of names that may have such a byte there. Markup that matters has one bit in all three.
 */
const TABLES = 0;
export const FILTER_BYTES = 48;

export function buildFilter(): void {
  addName(0, A);
  addName(0, BANG);
  addName(1, SCRIPT);
  addName(1, STYLE);
  addName(1, SVG);
  addName(2, TITLE);
  addName(2, TEXTAREA);
  addName(3, LINK);
  addName(3, META);
  addName(3, MATH);
  addName(3, BASE);
  addName(4, INPUT);
  addName(4, IFRAME);
  addName(4, FRAME);
  addName(5, NOSCRIPT);
  addName(5, NOEMBED);
  addName(5, PLAINTEXT);
  addName(5, XMP);
  addName(6, (SVG << 8) | SLASH);
  addName(7, (MATH << 8) | SLASH);
  addName(7, (NOSCRIPT << 8) | SLASH);
}

/** Any byte may follow a name of under three. So "a" stands for "area" too. */
function addName(group: i32, name: u64): void {
  for (let place = 0; place < 3; place++) {
    const byte = i32(name >> (8 * place)) & 0xff;
    for (let bits = 0; bits < 16; bits++) {
      const entry = TABLES + 16 * place + bits;
      if (byte === 0 || (byte & 0xf) === bits) store<u8>(entry, byteAt(entry) | (1 << group));
    }
  }
}

/** Returns the next position where markup that matters may start, or a value in apostrophes. Without one, it is `end`. */
export function findNextStop(start: i32): i32 {
  const lowBits = i8x16.splat(0xf);
  const first = v128.load(TABLES);
  const second = v128.load(TABLES + 16);
  const third = v128.load(TABLES + 32);
  for (let at = start; at < end; at += 16) {
    const bytes = v128.load(at);
    const next = v128.load(at, 1);
    let groups = v128.and(i8x16.eq(bytes, i8x16.splat(i8(LESS_THAN))), i8x16.swizzle(first, v128.and(next, lowBits)));
    groups = v128.and(groups, i8x16.swizzle(second, v128.and(v128.load(at, 2), lowBits)));
    groups = v128.and(groups, i8x16.swizzle(third, v128.and(v128.load(at, 3), lowBits)));
    const mayPrecedeValue = v128.or(i8x16.eq(bytes, i8x16.splat(i8(EQUALS))), i8x16.le_u(bytes, i8x16.splat(0x20)));
    const stops = v128.or(groups, v128.and(mayPrecedeValue, i8x16.eq(next, i8x16.splat(i8(APOSTROPHE)))));
    if (v128.any_true(stops)) return min(end, at + ctz(bitsOf(i8x16.ne(stops, i8x16.splat(0)))));
  }
  return end;
}

/**
 * Returns a position up to `stop` that lies in text, as `start` does. With no stop between them, that is the one after the last
 * ">", unless that may lie in a quoted value.
 */
export function lastTextBefore(stop: i32, start: i32): i32 {
  const tagEnd = findLast(start, GREATER_THAN, stop);
  if (tagEnd < start) return start;
  const quote = findLast(start, QUOTE, tagEnd);
  const mayOpenValue = quote > start && (byteAt(quote - 1) === EQUALS || byteAt(quote - 1) <= 0x20);
  return mayOpenValue ? start : tagEnd + 1;
}
