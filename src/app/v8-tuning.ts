import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { delayOptimizing } from '../runtime/optimizing.ts';

const HEADROOM_BYTES = 18 * 2 ** 20;

/** Sets V8 up for a process that crawls or coordinates. */
export function tuneV8(): void {
  limitHeadroom();
  setInterval(limitHeadroom, 1000).unref();
  delayOptimizing();
}

/**
 * Limits how far the heap grows between full collections. V8's default is fourfold, and dead buffers stay until then. A
 * small fixed factor would collect a small heap several times a second, so the factor follows the heap's size.
 */
function limitHeadroom(): void {
  const used = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'old_space')?.space_used_size ?? 0;
  const percent = Math.min(150, Math.max(25, Math.round((100 * HEADROOM_BYTES) / used)));
  setFlagsFromString(`--heap-growing-percent=${percent}`);
}
