// The encoder's memory. An array is the address of its first element. Pages that are never touched cost nothing.

/** The most bytes in a block at level 9, with the margin that bzip2 itself leaves. */
export const MAX_BLOCK_BYTES = 900_000 - 19;
export const INPUT_BYTES = 256 * 1024;

/** The input buffer. Static data lies below it. */
export const INPUT = 64 * 1024;
/** The output buffer, with room for a block in which every symbol takes the longest code. */
export const OUTPUT = INPUT + INPUT_BYTES;
/** The block, with room for it twice, so that any rotation can be laid out there. */
export const BLOCK = OUTPUT + (2 << 20);
const STACK = BLOCK + (2 << 20);
/** Sorting a full block takes at most 22 MB. */
const STACK_BYTES = 32 << 20;

memory.grow(((STACK + STACK_BYTES) >> 16) - memory.size());

/** The end of what is allocated. */
export let stackTop = STACK;

/** Returns room for `bytes`, and for reads of 16 more. It may hold anything. */
export function allocate(bytes: i32): i32 {
  const start = stackTop;
  stackTop += (bytes + 31) & ~15;
  return start;
}

export function allocateZeros(bytes: i32): i32 {
  const start = allocate(bytes);
  memory.fill(start, 0, bytes);
  return start;
}

/** Frees all that was allocated since `stackTop` had this value. */
export function freeTo(top: i32): void {
  stackTop = top;
}

export function get<T>(array: i32, index: i32): i32 {
  return i32(load<T>(array + index * i32(sizeof<T>())));
}

export function set<T>(array: i32, index: i32, value: i32): void {
  store<T>(array + index * i32(sizeof<T>()), value);
}

/** Adds to an element of an `i32` array, and returns its old value. */
export function add(array: i32, index: i32, amount: i32): i32 {
  const address = array + 4 * index;
  const old = load<i32>(address);
  store<i32>(address, old + amount);
  return old;
}
