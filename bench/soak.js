// Runs mixed traffic through the daemon while things break around it, and checks that it holds. Needs Linux.
// Exits with 1 after a violation, and then keeps the logs.
//
//     npm run soak -- [--seconds 600] [--seed N] [--rate 200]
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { compareWithBaseline, measureAtRest } from './soak/checks/baseline.js';
import { Tally } from './soak/checks/tally.js';
import { resetLane } from './soak/clients/resets.js';
import { Traffic } from './soak/clients/traffic.js';
import { Daemon } from './soak/daemon.js';
import { openDisk } from './soak/disk.js';
import { outageLane, recordingLane, reloadLane } from './soak/faults.js';
import { Origin, writeOriginCertificate } from './soak/origins.js';
import { ORIGINS } from './soak/plan.js';
import { seeded } from './soak/random.js';

/** The share of the time that passes before the baseline is taken. */
const WARM_UP = 0.2;
/** For the rounds that are under way when the time is up, and for the measuring. */
const OVERTIME_SECONDS = 240;

function readOptions() {
  const defaults = { seconds: 600, seed: randomInt(1, 2 ** 31), rate: 200 };
  const options = Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: 'string' }]));
  try {
    const { values } = parseArgs({ options });
    for (const [name, text] of Object.entries(values)) {
      if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number above 0`);
      defaults[name] = Number(text);
    }
    return defaults;
  } catch (error) {
    console.error(`${error.message}\nusage: soak.js [--seconds N] [--seed N] [--rate REQUESTS_PER_SECOND]`);
    process.exit(2);
  }
}

const { seconds, seed, rate } = readOptions();
const dir = mkdtempSync(join(tmpdir(), 'hartap-soak-'));
const tally = new Tally();
const disk = openDisk(join(dir, 'recordings'));
const origins = ORIGINS.map((kind) => new Origin(kind, dir, tally));
const daemon = new Daemon(dir, origins, tally);

// However this ends, no process and no mount stays behind.
process.on('exit', (code) => {
  daemon.kill();
  for (const origin of origins) origin.kill();
  disk.close();
  if (code === 0) rmSync(dir, { recursive: true });
  else console.error(`\nseed ${seed}; the logs are in ${dir}`);
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
setTimeout(
  () => {
    console.error('the soak did not end in time');
    process.exit(1);
  },
  (seconds + OVERTIME_SECONDS) * 1000,
);

const traffic = new Traffic(daemon, tally, seeded(seed, 'traffic'));
const lanes = [outageLane, reloadLane, recordingLane, resetLane].map((lane) =>
  lane({ daemon, origins, disk, tally }, seeded(seed, lane.name)),
);

/** Every lane goes round at least once, and finishes its round. */
async function phase(phaseSeconds) {
  const endsAt = performance.now() + phaseSeconds * 1000;
  let busy = lanes.length;
  const repeat = async (round) => {
    do await round();
    while (performance.now() < endsAt);
    busy--;
  };
  await Promise.all([...lanes.map(repeat), traffic.run(rate, () => busy > 0)]);
  return measureAtRest(daemon, tally);
}

console.log(`${seconds} s at up to ${rate} requests a second, seed ${seed}, Node ${process.versions.node}`);
console.log(`the full disk is ${disk.description}`);
try {
  writeOriginCertificate(dir);
  await Promise.all(origins.map((origin) => origin.start()));
  await daemon.start();
  const baseline = await phase(seconds * WARM_UP);
  compareWithBaseline(baseline, await phase(seconds * (1 - WARM_UP)), tally);
  await daemon.stop();
} catch (error) {
  tally.breakOff(error);
}
tally.report();
process.exit(tally.passed ? 0 : 1);
