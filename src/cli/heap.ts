import { setFlagsFromString } from 'node:v8';

/**
 * V8 lets a heap grow fourfold between full collections, and dead buffers wait with it. Collecting sooner saves a
 * long crawl a quarter of its memory, for about a twentieth of its time.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--heap-growing-percent=60');
}
