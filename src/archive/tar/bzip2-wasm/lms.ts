// The terms of induced sorting (SA-IS: Nong, Zhang and Chan, 2009), for a text that is read as a circle.
//
// A position is of type S if the rotation that starts there is smaller than the next one, and otherwise of type L. An LMS
// position is an S that follows an L. An LMS substring runs from one LMS position to the next, and includes both. The
// rotations that start with the same symbol form a bucket, in which those of type L come first.
import { add, allocate, allocateZeros, get, set } from './memory';

/**
 * Returns an LMS position from 1 to `size`, and copies the text's start to its end, so that the rotation from there can be read
 * from index -1 to `size`. The text must have two different symbols, and room for `2 * size + 1`.
 */
export function unrollFromLms<T>(text: i32, size: i32): i32 {
  let descent = -1;
  for (let at = 1; ; at++) {
    const step = get<T>(text, at % size) - get<T>(text, (at - 1) % size);
    if (step < 0) descent = at;
    else if (step > 0 && descent >= 0) break;
  }
  const start = ((descent - 1) % size) + 1;
  memory.copy(text + size * i32(sizeof<T>()), text, start * i32(sizeof<T>()));
  set<T>(text, size + start, get<T>(text, start));
  return start;
}

/** How many LMS substrings the last call of `findLmsPositions` found. */
export let lmsCount = 0;

/** Allocates the LMS positions of an unrolled text, in order. The first is 0, and the last is `size`, which is the same place. */
export function findLmsPositions<T>(text: i32, size: i32): i32 {
  const room = allocate(4 * (size / 2 + 2));
  const last = room + 4 * (size / 2 + 1);
  let out = last;
  let next = get<T>(text, size);
  let isNextS = 1;
  // This has no branches, as they could not be predicted.
  for (let at = size; at > 0; at--) {
    const symbol = get<T>(text, at - 1);
    const isS = i32(symbol < next + isNextS);
    store<i32>(out, at);
    out -= (isNextS & ~isS) << 2;
    next = symbol;
    isNextS = isS;
  }
  store<i32>(out, 0);
  lmsCount = (last - out) >> 2;
  return out;
}

/** Allocates where each symbol's bucket starts, followed by where the last one ends. */
export function findBuckets<T>(text: i32, size: i32, alphabet: i32): i32 {
  const starts = allocateZeros(4 * (alphabet + 1));
  for (let at = 0; at < size; at++) add(starts + 4, get<T>(text, at), 1);
  for (let symbol = 1, total = 0; symbol <= alphabet; symbol++)
    set<i32>(starts, symbol, (total += get<i32>(starts, symbol)));
  return starts;
}
