// Recordings that are stopped at a bad moment, and must still account for every exchange. The filter of each takes
// only a path of its own, so the requests that passed it are those that were sent here.
import { join } from 'node:path';
import { Connections } from '../clients/connections.js';
import { holdOpen } from '../clients/exchange.js';
import { runAndJudge } from '../clients/traffic.js';
import { ORIGINS, plainPlan, SILENT_STREAM, tokensOf } from '../plan.js';
import { checkMark, checkRecordings } from './recordings.js';

/** Together they fit the tmpfs, and what may wait for the disk. */
const BACKLOG_ANSWERS = 24;
const BACKLOG_ANSWER_BYTES = 1_000_000;
/** A backlog takes longer than all the other recordings of a round together. */
const ROUNDS_PER_BACKLOG = 4;
const PAUSE_MS = 2500;
/** Enough connections for each worker to get some. */
const PAUSE_ANSWERS = 24;

/** What is done between the start of a recording and its stop. */
const STOPS = {
  async 'behind a backlog'({ send, stop }) {
    const answers = Array.from({ length: BACKLOG_ANSWERS }, () => send(tokensOf(BACKLOG_ANSWER_BYTES)));
    await Promise.all(answers);
    await stop();
  },

  // An exchange that still runs at the stop is an entry too, and is sure to be in its worker during the pause.
  async 'with a worker paused'({ daemon, send, stop }, random) {
    const streams = Array.from({ length: PAUSE_ANSWERS }, () =>
      holdOpen((onHead) => send({ ...SILENT_STREAM, protocol: 'http/1.1' }, onHead)),
    );
    await Promise.all(streams.map(({ begun }) => begun));
    const { workers } = await daemon.ask('status');
    const worker = random.chance(0.5) ? workers[0] : workers.at(-1);
    await Promise.all(Array.from({ length: PAUSE_ANSWERS }, () => send({})));
    await Promise.all([daemon.pauseWorker(worker, PAUSE_MS), stop()]);
    for (const { release } of streams) release();
    await Promise.all(streams.map(({ ended }) => ended));
  },
};

/** Gives a round. No other recording may run meanwhile. */
export function countedStops({ daemon, tally }, random) {
  tally.expect('exact counts', Object.keys(STOPS));
  let count = 0;
  const attempt = async (name) => {
    const folder = `counted-${++count}`;
    const upstream = random.pick(ORIGINS);
    const connections = new Connections(daemon);
    const requests = { sent: 0, answered: 0, failed: 0 };
    const send = async (traits, onHead) => {
      const kind = { protocol: random.pick(['http/1.1', 'h2']), secure: random.chance(0.8) };
      const plan = plainPlan(`${folder} ${++requests.sent}`, { folder, upstream, ...kind, ...traits });
      const asPlanned = await runAndJudge(plan, connections, tally, () => {
        requests.answered++;
        return onHead?.();
      });
      if (!asPlanned) requests.failed++;
    };
    const beganAt = performance.now();
    const stop = async () => {
      const status = await daemon.ask('stopRecording');
      const killed = daemon.killedSince(beganAt);
      const found = await checkRecordings(join(daemon.dir, 'recordings'), tally);
      checkMark(found, status, killed, tally);
      if (status.error) tally.fail('har', `a recording failed with room to spare: ${status.error}`);
      const fault = faultOfCount(found, status, requests, killed);
      if (fault) tally.fail('count', `a stop ${name}: ${fault}`);
      else if (found.uncounted) tally.count('failed in an outage', 'count');
      else if (requests.failed === 0) tally.count('exact counts', name);
    };
    await daemon.ask('startRecording', { filter: { paths: [`/${upstream}/${folder}`] } });
    await STOPS[name]({ daemon, send, stop }, random);
    connections.close();
  };
  // A backlog may outlast the time between two kills, so they wait until one count has been exact.
  const stopAndCount = (name) =>
    tally.cover('exact counts', name, () =>
      tally.hasCounted('exact counts', name) ? attempt(name) : daemon.killTurns.take(() => attempt(name)),
    );
  let round = 0;
  return async () => {
    await stopAndCount('with a worker paused');
    if (round++ % ROUNDS_PER_BACKLOG > 0) return;
    await daemon.keepOfBodies('1MiB');
    await stopAndCount('behind a backlog');
    await daemon.keepOfBodies();
  };
}

/** A request without an answer may not have reached hartap. It has a verdict of its own, and needs an outage. */
function faultOfCount({ entries, dropped, uncounted }, status, { sent, answered }, killed) {
  const files = `the files have ${entries} entries and ${dropped} dropped`;
  const least = uncounted && killed ? 0 : answered;
  if (entries + dropped < least || entries + dropped > sent)
    return `${files}, of ${sent} requests and ${answered} answers`;
  if (entries !== status.entries || dropped !== status.dropped)
    return `${files}, but the status has ${status.entries} and ${status.dropped}`;
}
