import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

const files = readdirSync(join(import.meta.dirname, 'test'), { recursive: true })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => `test/${name}`);
const usesVi = (file) => /\bvi\./.test(readFileSync(join(import.meta.dirname, file), 'utf8'));
// CI runs these on one Node. They test the page, the tree, other programs, or at length what other files run briefly.
const ANY_NODE =
  `viewer/page/ deploy/ tree. manual. tutorial. har/other-tools. redaction/dokuwiki. redaction/corpus. replay/
  config/checks/ config/problems/ actions/files/private-files. recording/crash. recording/recorder/secrets.
  recording/fleet/ bucket/`.split(/\s+/);
const isolated = files.filter(usesVi);
const anyNode = files.filter(
  (file) => ANY_NODE.some((start) => file.startsWith(`test/${start}`)) && !isolated.includes(file),
);

const common = {
  // Tests wait for events. These limits only end a test that hangs.
  testTimeout: process.env.FUZZ_RUNS ? 0 : 150_000,
  hookTimeout: 60_000,
  expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
};

export default defineConfig({
  test: {
    globalSetup: 'scripts/build.js',
    // The longest files mostly wait, so two cores need four. freePort() has blocks of ports for no more.
    maxWorkers: 4,
    // Starting a process and loading the proxy costs more than most files' tests, so files share processes. One that
    // uses `vi` gets its own: it replaces clocks, globals or methods, or watches modules load.
    projects: [
      { test: { ...common, name: 'isolated', include: isolated } },
      { test: { ...common, name: 'any-node', include: anyNode, isolate: false } },
      {
        test: {
          ...common,
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: [...isolated, ...anyNode],
          isolate: false,
        },
      },
    ],
  },
});
