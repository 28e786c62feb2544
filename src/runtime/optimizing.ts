import { setFlagsFromString } from 'node:v8';

const V8_MAJOR = parseInt(process.versions.v8);

/** V8 spends a tenth to a fifth of a short run optimizing code that is barely warm. Its flags differ by version, and it complains of an unknown one. */
export function delayOptimizing(): void {
  if (V8_MAJOR === 11) setFlagsFromString('--interrupt-budget=250000');
  else if (V8_MAJOR <= 13) setFlagsFromString('--invocation-count-for-turbofan=20000');
}

/** Each thread compiles its own code. Deep inlining costs a tenth of a text export, and some percent of a crawl, and gains nothing. */
export function limitInlining(): void {
  if (V8_MAJOR === 11) setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
}
