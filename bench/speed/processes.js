// Starts programs on one core, and reads what they cost from /proc. Linux only.
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { spawnWithOutput, untilServing } from '../../test/support/portable/processes.js';

export const PROXY_CORE = 0;
export const LOAD_CORE = 1;
export const PATH = `${process.env.PATH}:/usr/sbin`;
const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill()));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function launch(core, command, options = {}) {
  const env = { ...process.env, PATH, ...options.env };
  const { child, output } = spawnWithOutput('taskset', ['-c', String(core), ...command], { ...options, env });
  running.add(child);
  const exited = once(child, 'close').finally(() => running.delete(child));
  return { child, exited, output, stop: () => (child.kill(), exited) };
}

/** Launches a server, and waits until it accepts. */
export async function serve(core, command, port, options) {
  const server = launch(core, command, options);
  await untilServing(server, port);
  return server;
}

const read = (path) => readFileSync(path, 'utf8');
const sum = (values) => values.reduce((a, b) => a + b, 0);

/** One file of each thread, but for those that end meanwhile. */
function readThreads(pid, file) {
  return readdirSync(`/proc/${pid}/task`).flatMap((task) => {
    try {
      return read(`/proc/${pid}/task/${task}/${file}`);
    } catch (error) {
      if (existsSync(`/proc/${pid}/task/${task}`)) throw error;
      return [];
    }
  });
}

function family(pid) {
  const children = readThreads(pid, 'children').flatMap((text) => text.split(' '));
  return [pid, ...children.filter(Boolean).flatMap(family)];
}

/**
 * User and system time of a process and its descendants. `schedstat` has nanoseconds but forgets threads that have
 * ended; `stat` remembers them but rounds down to 10 ms. Neither is ever too high, so the greater one counts.
 */
export function cpuMicroseconds(pid) {
  const ticks = (each) => sum(read(`/proc/${each}/stat`).split(') ')[1].split(' ').slice(11, 13).map(Number));
  const nanoseconds = (each) => sum(readThreads(each, 'schedstat').map((text) => parseInt(text)));
  return sum(family(pid).map((each) => Math.max(ticks(each) * 10_000, nanoseconds(each) / 1000)));
}

/** The sum of each process's highest resident size so far. */
export function peakMiB(pid) {
  return (
    sum(family(pid).map((each) => Number(/VmHWM:\s*(\d+)/.exec(read(`/proc/${each}/status`))[1]))) / 1024
  );
}

/** `Rss` counts the pages of a shared binary once for each process; `Pss` divides them among their users. */
export function memoryMiB(pid, kind = 'Rss') {
  const pattern = new RegExp(`^${kind}: +(\\d+)`, 'm');
  return sum(family(pid).map((each) => Number(pattern.exec(read(`/proc/${each}/smaps_rollup`))[1]))) / 1024;
}
