// Copies the few tags that matter for links out of a page. This folder is AssemblyScript, which the build compiles to
// WebAssembly. `../link-tags.ts` calls it.
import { AMPERSAND, byteAt, end, find, isLetter, LESS_THAN, PADDING, setEnd, SLASH } from './bytes';
import {
  A,
  AREA,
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
  SHEET,
  STYLE,
  SVG,
  TEXTAREA,
  TITLE,
  XMP,
} from './names';
import { clearRecords, count, IS_FOREIGN, IS_IN_NOSCRIPT, isFull, PAGE, record, recordLink } from './records';
import { buildFilter, findNextStop, lastTextBefore } from './skip';
import {
  afterOtherMarkup,
  findEndTag,
  findNameEnd,
  findScriptEnd,
  isSelfClosing,
  nameBetween,
  readAttributes,
  typeStart,
  hasName,
  httpEquivStart,
  relEnd,
  relStart,
} from './tokenizer';

export { EXCERPTS, excerptBytes, PAGE, RECORDS } from './records';

export const MAX_PAGE_BYTES = 4 << 20;

/** The page has a `script` or an `iframe`. */
export let hasScript = false;

memory.grow(((PAGE + MAX_PAGE_BYTES + PADDING) >> 16) + 1);
buildFilter();

/**
 * Scans the page at `PAGE`. Returns the number of records, or -1 if they do not fit. A link's label is its next
 * `labelBytes`, up to the next `a` tag. With `trustsFiles`, a link to an `.html` file needs none.
 */
export function scan(size: i32, isXml: bool, trustsFiles: bool, labelBytes: i32): i32 {
  setEnd(PAGE + size);
  clearRecords();
  hasScript = false;
  let foreignDepth = 0;
  let isInNoscript = false;

  // Tags are read one by one only from the last text before a stop, until that stop is passed.
  for (let at = PAGE, stop = 0; at < end && !isFull;) {
    if (at > stop) {
      stop = findNextStop(at);
      if (stop === end) break;
      at = lastTextBefore(stop, at);
    }
    at = find(at, LESS_THAN);
    const tagStart = at++;
    const isEndTag = byteAt(at) === SLASH;
    const nameStart = at + i32(isEndTag);
    if (!isLetter(byteAt(nameStart))) {
      at = afterOtherMarkup(at, foreignDepth > 0);
      continue;
    }
    const nameEnd = findNameEnd(nameStart);
    const name = nameBetween(nameStart, nameEnd);
    const setsContext = name === SVG || name === MATH || name === NOSCRIPT;
    at = readAttributes(nameEnd);
    if (at > end) break;
    if (!setsContext && (isEndTag || !(hasLinks(name) || holdsText(name)))) continue;

    if (name === NOSCRIPT) isInNoscript = !isEndTag;
    else if (setsContext) foreignDepth = max(0, foreignDepth + (isEndTag ? -1 : isSelfClosing ? 0 : 1));
    const flags = (foreignDepth > 0 ? IS_FOREIGN : 0) | (isInNoscript ? IS_IN_NOSCRIPT : 0);
    if (name === A || name === AREA) recordLink(flags, tagStart, at, trustsFiles, labelBytes);
    else if (hasLinks(name) && !saysNothing(name)) record(flags, tagStart, at, at, at, at);
    if (!holdsText(name)) continue;

    hasScript = hasScript || name === SCRIPT || name === IFRAME;
    if (foreignDepth > 0 ? isSelfClosing || name === TITLE : isSelfClosing && isXml) continue;
    const textEnd =
      name === SCRIPT ? findScriptEnd(at) : name === PLAINTEXT ? end : findEndTag(at, name, nameEnd - nameStart);
    if (name === TITLE) record(flags, tagStart, at, textEnd, at, at);
    at = textEnd;
  }
  return isFull ? -1 : count;
}

function hasLinks(name: u64): bool {
  return (
    name === A ||
    name === AREA ||
    name === LINK ||
    name === META ||
    name === BASE ||
    name === INPUT ||
    name === FRAME ||
    name === IFRAME
  );
}

function holdsText(name: u64): bool {
  return (
    name === SCRIPT ||
    name === STYLE ||
    name === TITLE ||
    name === TEXTAREA ||
    name === IFRAME ||
    name === XMP ||
    name === NOEMBED ||
    name === PLAINTEXT
  );
}

/** Tells from its attributes that a tag is surely of no use, as most in a page's head are. */
function saysNothing(name: u64): bool {
  if (name === INPUT) return !mayStartWith(typeStart, 0x70); // "password"
  if (name === META) return !hasName && !mayStartWith(httpEquivStart, 0x72); // "refresh"
  if (name !== LINK) return false;
  const middle = relStart + 5;
  return (
    relStart === 0 ||
    (nameBetween(relStart, middle) === STYLE && relEnd === middle + 5 && nameBetween(middle, relEnd) === SHEET)
  );
}

function mayStartWith(valueStart: i32, letter: i32): bool {
  return valueStart > 0 && ((byteAt(valueStart) | 0x20) === letter || byteAt(valueStart) === AMPERSAND);
}
