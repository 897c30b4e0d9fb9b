// What hartap holds when it has no clients: after the warm-up, and again at the end.
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../../test/support/portable/until.js';
import { within, PATIENCE_MS } from '../daemon.js';

const MIB = 1024 * 1024;
const SETTLE_MS = 15_000;
/** Compiled code still grows after the warm-up. */
const MAX_LIVE_GROWTH_MIB = 3;
/** The allocator keeps much of what the busiest moment needed, so this catches only a large native leak. */
const MAX_RESIDENT_GROWTH_MIB = 96;

function leftovers({ listeners, targets }) {
  const counts = [
    ...listeners.map(({ name, open }) => [open, `open on ${name}`]),
    ...targets.flatMap((target) =>
      ['active', 'idle', 'waiting'].map((key) => [
        target[key],
        `${key} at ${target.upstream} ${target.target}`,
      ]),
    ),
  ];
  return counts.filter(([count]) => count !== 0).map((parts) => parts.join(' '));
}

async function measureProcess(dir, pid) {
  const file = join(dir, `probe-${pid}.json`);
  process.kill(pid, 'SIGURG');
  await until(() => existsSync(file), `the memory of process ${pid}`, PATIENCE_MS);
  const { heapUsed, external, rss } = JSON.parse(readFileSync(file, 'utf8'));
  rmSync(file);
  // The least of several looks, since a health check holds a descriptor for a moment.
  let descriptors = Infinity;
  for (let look = 0; look < 20; look++, await sleep(70))
    descriptors = Math.min(descriptors, readdirSync(`/proc/${pid}/fd`).length);
  return { liveMiB: (heapUsed + external) / MIB, residentMiB: rss / MIB, descriptors };
}

/** Gives the figures of the supervisor, of the worker that is never killed, and of the other. */
export async function measureAtRest(daemon, tally) {
  await daemon.reload({});
  let status;
  await within(SETTLE_MS, async () => leftovers((status = await daemon.ask('status'))).length === 0);
  for (const leftover of leftovers(status)) tally.fail('pools', leftover);
  const workers = status.workers.toSorted((a, b) => (b === daemon.veteran) - (a === daemon.veteran));
  return Promise.all([daemon.pid, ...workers].map((pid) => measureProcess(daemon.dir, pid)));
}

export function compareWithBaseline([supervisor, veteran], after, tally) {
  // The other worker was new when the baseline was taken, so it is held to the veteran's.
  const before = [supervisor, veteran, veteran];
  const check = (name, key, maxGrowth, digits) => {
    const changes = after.map((now, i) => `${before[i][key].toFixed(digits)} > ${now[key].toFixed(digits)}`);
    for (const [i, role] of ['the supervisor', 'the first worker', 'the last worker'].entries())
      if (after[i][key] > before[i][key] + maxGrowth) tally.fail(name, `${key} of ${role}: ${changes[i]}`);
    return `supervisor ${changes[0]}, worker ${changes[1]}`.replaceAll('>', 'to');
  };
  const live = check('memory', 'liveMiB', MAX_LIVE_GROWTH_MIB, 1);
  const resident = check('memory', 'residentMiB', MAX_RESIDENT_GROWTH_MIB, 0);
  tally.figure('memory', `live MiB: ${live}; resident: ${resident}`);
  tally.figure('descriptors', check('descriptors', 'descriptors', 0, 0));
}
