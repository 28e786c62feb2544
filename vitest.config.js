import { defineConfig } from 'vitest/config';

// The conformance tests read public data from outside the project, and run only when SHARED_DIR says where it is.
const isConformance = Boolean(process.env.SHARED_DIR);

export default defineConfig({
  test: {
    include: [isConformance ? 'test/conformance/*.test.js' : 'test/**/*.test.js'],
    exclude: isConformance ? [] : ['test/conformance/**'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most of a test's time is spent waiting for a delay or a process.
    maxWorkers: 3,
  },
});
