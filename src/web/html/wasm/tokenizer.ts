// Finds where tags, comments and text elements end, by the same rules as `../tag-scanner.ts`.
import {
  APOSTROPHE,
  areDashes,
  BANG,
  DASH,
  bitsOf,
  byteAt,
  end,
  endsName,
  equalBits,
  EQUALS,
  find,
  firstBytes,
  GREATER_THAN,
  isSpace,
  LESS_THAN,
  maskOf,
  QUESTION_MARK,
  QUOTE,
  SLASH,
} from './bytes';
import { CDATA, EQUIV, HREF, HTTP, NAME, PLAINTEXT, REL, SCRIPT, TYPE } from './names';

// What `readAttributes` has found. A value's start is 0 if the attribute is missing.
export let hrefStart = 0;
export let hrefEnd = 0;
export let typeStart = 0;
export let relStart = 0;
export let relEnd = 0;
export let httpEquivStart = 0;
export let hasName = false;
export let hasScriptAttribute = false;
export let isSelfClosing = false;

/**
 * Returns the position after a tag, from that after its name. It is beyond `end` if the tag is cut off. It notes the
 * attributes that decide what is recorded.
 */
export function readAttributes(nameEnd: i32): i32 {
  hrefStart = typeStart = relStart = httpEquivStart = 0;
  hasName = hasScriptAttribute = false;
  let valueEnd = 0;
  for (let at = nameEnd; at < end;) {
    let byte = byteAt(at);
    if (byte === GREATER_THAN) {
      isSelfClosing = byteAt(at - 1) === SLASH && valueEnd !== at;
      return at + 1;
    }
    const nameStart = at++;
    if (byte === SLASH || isSpace(byte)) continue;
    while (at < end && (byte = byteAt(at)) !== EQUALS && !endsName(byte)) at++;
    const nameSize = at - nameStart;
    const name = nameBetween(nameStart, at);
    while (isSpace(byteAt(at))) at++;
    let valueStart = (valueEnd = nameStart);
    if (byteAt(at) === EQUALS) {
      do byte = byteAt(++at);
      while (isSpace(byte));
      if (byte === QUOTE || byte === APOSTROPHE) {
        valueStart = at + 1;
        valueEnd = find(valueStart, byte);
        at = valueEnd + 1;
      } else {
        valueStart = at;
        while (at < end && (byte = byteAt(at)) !== GREATER_THAN && !isSpace(byte)) at++;
        valueEnd = at;
      }
    }
    if (name === HREF && hrefStart === 0) {
      hrefStart = valueStart;
      hrefEnd = valueEnd;
    } else if (name === TYPE && typeStart === 0) typeStart = valueStart;
    else if (name === REL && relStart === 0) {
      relStart = valueStart;
      relEnd = valueEnd;
    } else if (name === NAME) hasName = true;
    else if (nameSize === 10 && httpEquivStart === 0 && isHttpEquiv(nameStart)) httpEquivStart = valueStart;
    else if (hasScriptPrefix(nameStart)) hasScriptAttribute = true;
  }
  return end + 1;
}

function isHttpEquiv(at: i32): bool {
  return nameBetween(at, at + 4) === HTTP && byteAt(at + 4) === DASH && nameBetween(at + 5, at + 10) === EQUIV;
}

/** Tells whether a name starts with "da", "hx", "up" or "on", as those in `../action-hints.ts` do. */
function hasScriptPrefix(at: i32): bool {
  const pair = load<u16>(at) | 0x2020;
  return pair === 0x6164 || pair === 0x7868 || pair === 0x7075 || pair === 0x6e6f;
}

/** Passes a comment, a declaration or a CDATA section, if the "<" before `at` starts one. */
export function afterOtherMarkup(at: i32, isForeign: bool): i32 {
  const first = byteAt(at);
  if (first === BANG && areDashes(at + 1)) return afterComment(at + 3);
  if (first === BANG && isForeign && firstBytes(at + 1, 7) === CDATA) {
    do at = find(at + 1, GREATER_THAN);
    while (at < end && load<u16>(at - 2) !== 0x5d5d);
    return at + 1;
  }
  return first === BANG || first === QUESTION_MARK || first === SLASH ? find(at, GREATER_THAN) + 1 : at;
}

function afterComment(start: i32): i32 {
  let at = find(start, GREATER_THAN);
  // The dashes of "<!--" may be those of "-->" too, but not those of "--!>".
  while (at < end && !areDashes(at - 2) && !(at - 3 >= start && byteAt(at - 1) === BANG && areDashes(at - 3)))
    at = find(at + 1, GREATER_THAN);
  return at + 1;
}

export function findEndTag(start: i32, name: u64, size: i32): i32 {
  let at = find(start, LESS_THAN);
  while (at < end && !(byteAt(at + 1) === SLASH && isNameAt(at + 2, name, size))) at = find(at + 1, LESS_THAN);
  return at;
}

/** Inside "<!--", a script may write "<script>...</script>" without ending itself. */
export function findScriptEnd(start: i32): i32 {
  let escapes = 0;
  for (let at = start; at < end; at++) {
    if (escapes === 0) at = find(at, LESS_THAN);
    if (byteAt(at) === GREATER_THAN && areDashes(at - 2)) escapes = 0;
    if (byteAt(at) !== LESS_THAN) continue;
    if (byteAt(at + 1) === BANG && areDashes(at + 2)) escapes = max(escapes, 1);
    else if (isNameAt(at + 1, SCRIPT, 6)) escapes = escapes > 0 ? 2 : 0;
    else if (byteAt(at + 1) === SLASH && isNameAt(at + 2, SCRIPT, 6)) {
      if (escapes < 2) return at;
      escapes = 1;
    }
  }
  return end;
}

export function findNameEnd(start: i32): i32 {
  const bytes = v128.load(start);
  const spaces = bitsOf(i8x16.le_u(bytes, i8x16.splat(0x20)));
  let at = start + ctz(spaces | equalBits(bytes, GREATER_THAN) | equalBits(bytes, SLASH) | 0x10000);
  while (at < end && !endsName(byteAt(at))) at++;
  return at;
}

/** Returns 0 for a name of over eight letters, unless it is "plaintext". */
export function nameBetween(start: i32, nameEnd: i32): u64 {
  const size = nameEnd - start;
  const name = (load<u64>(start) | 0x2020202020202020) & maskOf(size);
  if (name === PLAINTEXT) return size === 9 && (byteAt(start + 8) | 0x20) === 0x74 ? name : 0;
  return size > 8 ? 0 : name;
}

function isNameAt(at: i32, name: u64, size: i32): bool {
  return nameBetween(at, at + size) === name && endsName(byteAt(at + size));
}
