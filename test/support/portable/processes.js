// Programs that run beside a test or the benchmark.
import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { accepts } from './ports.js';
import { until } from './until.js';

export const BIN = fileURLToPath(new URL('../../../dist/cli/hartap.js', import.meta.url));
const MAX_OUTPUT_CHARS = 1 << 20;

/** `output()` gives the end of all that the program has written. */
export function spawnWithOutput(program, args, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => (output = (output + chunk).slice(-MAX_OUTPUT_CHARS)));
  return { child, output: () => output };
}

/** Waits until a program of `spawnWithOutput` accepts on `where`. */
export function untilServing({ child, output }, where) {
  const what = () => `${child.spawnargs.join(' ')} to start:\n${output()}`;
  return until(() => {
    if (child.exitCode !== null) throw new Error(`it ended while we waited for ${what()}`);
    return accepts(where);
  }, what);
}
