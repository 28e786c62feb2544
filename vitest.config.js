import { defineConfig } from 'vitest/config';
import { wasmForVitest } from './bin/compile-wasm.js';

// The conformance tests read public data from outside the project, and run only when SHARED_DIR says where it is.
const isConformance = Boolean(process.env.SHARED_DIR);

export default defineConfig(({ mode }) => {
  const apart = isConformance ? 'conformance' : mode === 'slow' ? 'slow' : undefined;
  return {
    plugins: [wasmForVitest],
    test: {
      include: [`test/${apart ?? '**'}/*.test.js`],
      exclude: apart ? [] : ['test/conformance/**', 'test/slow/**'],
      testTimeout: apart === 'slow' ? 900_000 : 120_000,
      hookTimeout: apart === 'slow' ? 900_000 : 120_000,
      // Most of a test's time is spent waiting for a delay or a process.
      maxWorkers: 5,
    },
  };
});
