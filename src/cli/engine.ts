import { setFlagsFromString } from 'node:v8';

/** Sets V8 up for a process that crawls or coordinates. */
export function tuneEngine(): void {
  // V8 lets a heap grow fourfold between full collections, and dead buffers wait with it. Collecting sooner saves a
  // long crawl a quarter of its memory, for about a twentieth of its time.
  setFlagsFromString('--heap-growing-percent=60');
  // Node 20 spends a fifth of a short crawl optimizing code that is barely warm. Later versions lack this flag.
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=800000');
}
