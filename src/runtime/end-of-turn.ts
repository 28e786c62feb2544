const waiting: (() => void)[] = [];

/**
 * Calls back once the event loop has read all the sockets that are ready. Promises that are resolved then go on side by side,
 * so each of their steps runs many times in a row while its code is in the processor's cache.
 */
export function atEndOfTurn(callback: () => void): void {
  if (waiting.push(callback) === 1) setImmediate(() => waiting.splice(0).forEach((each) => each()));
}
