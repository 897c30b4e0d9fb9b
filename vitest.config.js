import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'scripts/build.js',
    // Tests wait for events. These limits only end a test that hangs.
    testTimeout: process.env.FUZZ_RUNS ? 0 : 60_000,
    hookTimeout: 60_000,
    maxWorkers: 3,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
  },
});
