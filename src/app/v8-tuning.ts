import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { delayOptimizing, limitInlining } from '../runtime/optimizing.ts';

const TUNING_MS = 250;
const HEADROOM_BYTES = 12 * 2 ** 20;
/** Node 20 stops there by itself. Node 24 would go on to 128 MB, which saves only about 2% of the CPU time. */
const MAX_YOUNG_BYTES = 32 * 2 ** 20;

/** Sets V8 up for a process that crawls or coordinates. */
export function tuneV8(): void {
  // Changing a flag invalidates Node's code cache for its built-in modules, so the flags are set after start-up.
  setTimeout(() => {
    delayOptimizing();
    limitInlining();
  }, TUNING_MS).unref();
  setInterval(limitGrowth, TUNING_MS).unref();
}

/**
 * Limits how far the heap grows between full collections. V8's default is fourfold. A small fixed factor would collect
 * a small heap several times a second, so the factor follows the heap's size.
 */
function limitGrowth(): void {
  const spaces = new Map(getHeapSpaceStatistics().map((space) => [space.space_name, space]));
  const percent = Math.min(
    150,
    Math.max(15, Math.round((100 * HEADROOM_BYTES) / (spaces.get('old_space')?.space_used_size ?? 0))),
  );
  setFlagsFromString(`--heap-growing-percent=${percent}`);
  // The young generation's limit cannot be set once V8 runs, but the factor by which it grows can.
  setFlagsFromString(
    `--semi-space-growth-factor=${(spaces.get('new_space')?.space_size ?? 0) >= MAX_YOUNG_BYTES ? 1 : 2}`,
  );
}
