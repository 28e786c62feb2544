// Writes the result of a scan: the excerpts of the page, and a record for each.
import {
  AMPERSAND,
  BANG,
  bitsOf,
  byteAt,
  end,
  equalBits,
  findBefore,
  firstBytes,
  GREATER_THAN,
  HASH,
  isSpace,
  LESS_THAN,
  PADDING,
  QUESTION_MARK,
  SLASH,
} from './bytes';
import { HTM } from './names';
import { FILTER_BYTES } from './skip';
import { hasScriptAttribute, hrefEnd, hrefStart, relStart } from './tokenizer';

const MAX_EXCERPT_BYTES = 4 << 20;
const MAX_RECORDS = 50_000;
/** A record has six numbers: its flags, then the offsets in the excerpts of the five positions that `record` takes. */
const RECORD_BYTES = 24;
const SLOT_BITS = 12;

// The regions of the memory. A slot holds the number of the latest record whose link has its hash.
const SLOTS = FILTER_BYTES;
export const RECORDS = SLOTS + (4 << SLOT_BITS);
export const EXCERPTS = RECORDS + MAX_RECORDS * RECORD_BYTES;
export const PAGE = EXCERPTS + MAX_EXCERPT_BYTES + PADDING;

// The flags of a record. `../link-tags.ts` has the same.
const IS_PLAIN_LINK = 1;
const HAS_LABEL = 2;
export const IS_FOREIGN = 4;
export const IS_IN_NOSCRIPT = 8;

export let count = 0;
export let excerptBytes = 0;
export let isFull = false;

export function clearRecords(): void {
  count = excerptBytes = 0;
  isFull = false;
}

/** Copies a tag and the text after it to the excerpts. The last two positions are those of a plain link's URL. */
export function record(flags: i32, tagStart: i32, tagEnd: i32, textEnd: i32, urlStart: i32, urlEnd: i32): void {
  const size = textEnd - tagStart;
  isFull = isFull || count === MAX_RECORDS || excerptBytes + size > MAX_EXCERPT_BYTES;
  if (isFull) return;
  for (let i = 0; i < size; i += 16) v128.store(EXCERPTS + excerptBytes + i, v128.load(tagStart + i));
  const fields = RECORDS + RECORD_BYTES * count++;
  const shift = excerptBytes - tagStart;
  store<i32>(fields, flags);
  store<i32>(fields, tagStart + shift, 4);
  store<i32>(fields, tagEnd + shift, 8);
  store<i32>(fields, textEnd + shift, 12);
  store<i32>(fields, urlStart + shift, 16);
  store<i32>(fields, urlEnd + shift, 20);
  excerptBytes += size;
}

/** Records an `a` or an `area` with its label. A plain link that repeats an earlier one is left out, unless another has taken its slot since. */
export function recordLink(flags: i32, tagStart: i32, tagEnd: i32, trustsFiles: bool, labelBytes: i32): void {
  if (hrefStart === 0 && !(flags & IS_FOREIGN)) return;
  const urlEnd = hrefStart === 0 || relStart > 0 || hasScriptAttribute ? 0 : findPlainUrlEnd();
  if (urlEnd === 0) return record(flags, tagStart, tagEnd, findLabelEnd(tagEnd, labelBytes), tagEnd, tagEnd);

  const needsLabel = urlEnd > hrefStart && !(trustsFiles && isHtmlFile(hrefStart, urlEnd));
  const labelEnd = needsLabel ? findLabelEnd(tagEnd, labelBytes) : tagEnd;
  // The hint of an icon may be in any attribute, so a link with a label must repeat its whole tag.
  const keyStart = needsLabel ? tagStart : hrefStart;
  const keySize = (needsLabel ? labelEnd : urlEnd) - keyStart;
  const ownFlags = flags | IS_PLAIN_LINK | (needsLabel ? HAS_LABEL : 0);
  const slot = SLOTS + 4 * hashOf(keyStart, keySize);
  const earlier = RECORDS + RECORD_BYTES * load<i32>(slot);
  if (load<i32>(slot) < count && load<i32>(earlier) === ownFlags) {
    const start = load<i32>(earlier + (needsLabel ? 4 : 16));
    const size = load<i32>(earlier + (needsLabel ? 12 : 20)) - start;
    if (size === keySize && areEqual(EXCERPTS + start, keyStart, size)) return;
  }
  store<i32>(slot, count);
  record(ownFlags, tagStart, tagEnd, labelEnd, hrefStart, urlEnd);
}

/** Returns the end of the `href` before its fragment. Returns 0 if it is not printable ASCII, has an entity, or names a route. */
function findPlainUrlEnd(): i32 {
  let at = hrefStart;
  for (; at < hrefEnd; at += 16) {
    const bytes = v128.load(at);
    // As signed numbers, the bytes from 0x80 on are below the space too.
    const marks =
      equalBits(bytes, HASH) | equalBits(bytes, AMPERSAND) | bitsOf(i8x16.lt_s(bytes, i8x16.splat(i8(BANG))));
    if (marks === 0) continue;
    at += ctz(marks);
    break;
  }
  if (at >= hrefEnd) return hrefEnd;
  const next = at + 1 < hrefEnd ? byteAt(at + 1) : 0;
  return byteAt(at) === HASH && next !== BANG && next !== SLASH && next !== AMPERSAND ? at : 0;
}

function isHtmlFile(start: i32, urlEnd: i32): bool {
  const extension = urlEnd - (byteAt(urlEnd - 1) === 0x6c ? 5 : 4);
  if (extension < start || u64(load<u32>(extension)) !== HTM) return false;
  for (let at = start; at < extension; at += 16) {
    const marks = equalBits(v128.load(at), QUESTION_MARK);
    if (marks !== 0) return at + ctz(marks) >= extension;
  }
  return true;
}

function findLabelEnd(start: i32, labelBytes: i32): i32 {
  const limit = min(end, start + labelBytes);
  for (let at = findBefore(start, LESS_THAN, limit); at < limit; at = findBefore(at + 1, LESS_THAN, limit)) {
    const name = at + 1 + i32(byteAt(at + 1) === SLASH);
    const next = byteAt(name + 1);
    if ((byteAt(name) | 0x20) === 0x61 && name + 1 < limit && (next === GREATER_THAN || isSpace(next))) return at;
  }
  return limit;
}

function hashOf(start: i32, size: i32): i32 {
  let hash = u64(size);
  for (let i = 0; i < size; i += 8) hash = rotl(hash ^ firstBytes(start + i, size - i), 29) * 0x9e3779b97f4a7c15;
  return i32(hash >> (64 - SLOT_BITS));
}

function areEqual(a: i32, b: i32, size: i32): bool {
  for (let i = 0; i < size; i += 8) if (firstBytes(a + i, size - i) !== firstBytes(b + i, size - i)) return false;
  return true;
}
