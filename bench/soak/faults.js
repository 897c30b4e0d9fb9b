// What is done to hartap while the traffic runs. Each lane repeats its round, and the lanes run side by side,
// so that a worker may die during a reload with the disk full.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../test/support/portable/until.js';
import { checkMark, checkRecordings } from './checks/recordings.js';
import { countedStops } from './checks/stops.js';
import { TIMEOUT_MS, PATIENCE_MS } from './daemon.js';

/** Between outages, when no failure has an excuse. */
const CALM_MS = 3000;

export function outageLane({ daemon, origins, tally }, random) {
  tally.expect('faults', ['origin killed', 'origin stalled', 'worker killed']);
  const outage = async (name, scope, work, inTurn = (begin) => begin()) => {
    await sleep(CALM_MS);
    await inTurn(() => tally.outage(scope, work));
    tally.count('faults', name);
  };
  let turn = random.between(0, origins.length - 1);
  return async () => {
    const [killed, stalled] = [++turn, turn + 2].map((index) => origins[index % origins.length]);
    await outage('origin killed', killed.kind, async () => {
      killed.kill();
      await sleep(random.between(0, 1000));
      await killed.start();
    });
    // Requests time out in the first part of a stall, and their answers come when it ends.
    await outage('origin stalled', stalled.kind, async () => {
      stalled.signal('SIGSTOP');
      await sleep(TIMEOUT_MS + random.between(200, 1500));
      stalled.signal('SIGCONT');
    });
    await outage(
      'worker killed',
      'all',
      () => daemon.killWorker(),
      (begin) => daemon.killTurns.take(begin),
    );
  };
}

export function reloadLane({ daemon, tally }, random) {
  tally.expect('faults', ['reload', 'bad reload']);
  return async () => {
    for (let i = 0; i < 3; i++) {
      await sleep(random.between(100, 2000));
      // Another order means new pools, while the old ones finish their requests.
      const variant = { order: random.pick(['lifo', 'fifo']), rewind: random.chance(0.5) };
      const beganAt = performance.now();
      const refusal = await daemon.reload(variant).catch((error) => error);
      // All workers take a config or none does, so a worker's death may refuse a good one.
      if (!refusal) tally.count('faults', 'reload');
      else if (tally.excuses('all', beganAt)) tally.count('failed in an outage', 'reload');
      else tally.fail('failed', `a good config was answered with ${refusal}`);
    }
    const refusal = await daemon.reload({ no_such_key: true }).catch((error) => error);
    if (refusal?.code !== 'CONFIG') tally.fail('failed', `a bad config was answered with ${refusal}`);
    tally.count('faults', 'bad reload');
  };
}

export function recordingLane({ daemon, disk, tally }, random) {
  tally.expect('faults', ['recording', 'disk full']);
  tally.expect('recorded', ['files', 'entries']);
  const reaches = (what, isIt) =>
    until(
      async () => {
        const status = await daemon.ask('recordingStatus');
        return isIt(status) && status;
      },
      `the recording to ${what}`,
      PATIENCE_MS,
    );
  const record = async (name, end) => {
    await sleep(random.between(100, 1500));
    const beganAt = performance.now();
    daemon.signal('SIGUSR1');
    await reaches('start', (status) => status.recording && status.entries > 0);
    await end();
    const status = await daemon.ask('recordingStatus');
    const killed = daemon.killedSince(beganAt);
    checkMark(await checkRecordings(join(daemon.dir, 'recordings'), tally), status, killed, tally);
    tally.count('faults', name);
  };
  const stop = async () => {
    await sleep(random.between(0, 4000));
    daemon.signal('SIGUSR2');
    const { error } = await reaches('stop', (status) => !status.recording);
    if (error) tally.fail('har', `a recording failed with room to spare: ${error}`);
  };
  const fillDisk = async () => {
    disk.fill(daemon.pid, random.between(0, 500_000));
    await reaches('report the full disk', (status) => !status.recording && /ENOSPC|EFBIG/.test(status.error));
    disk.free(daemon.pid);
  };
  const stopAndCount = countedStops({ daemon, tally }, random);
  return async () => {
    await stopAndCount();
    await record('recording', stop);
    await record('disk full', fillDisk);
    await record('recording', stop);
  };
}
