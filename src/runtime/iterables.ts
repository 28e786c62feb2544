/** Yields the items in lists of `size`. The last may be shorter. */
export function* batchesOf<T>(items: Iterable<T>, size: number): Iterable<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Like `map`, but it converts each item anew as it is read, and keeps none. */
export function mapLazily<T, U>(items: Iterable<T>, convert: (item: T) => U): Iterable<U> {
  return {
    *[Symbol.iterator]() {
      for (const item of items) yield convert(item);
    },
  };
}
