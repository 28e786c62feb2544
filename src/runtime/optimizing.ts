import { setFlagsFromString } from 'node:v8';

/** Node 20 spends a fifth of a short run optimizing code that is barely warm. Later versions lack this flag. */
export function delayOptimizing(): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=800000');
}

/** Each thread compiles its own code. For extracting text, deep inlining costs a tenth of an export and gains nothing. */
export function limitInlining(): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
}
