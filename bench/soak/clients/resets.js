// HTTP/2 clients that reset more streams than `limits.http2_resets` allows, beside downloads on the same connection.
// One resets streams that were answered, which is ordinary use. The other resets them before that, which is abuse.
import { constants } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { inTime, within } from '../daemon.js';
import { plainPlan, SILENT_STREAM } from '../plan.js';
import { Abuser } from './abuser.js';
import { Connections } from './connections.js';
import { exchange, holdOpen } from './exchange.js';

/** hartap's defaults. */
const LIMIT = 1000;
const WINDOW_MS = 10_000;
/** Well below `limits.http2_streams`. */
const BATCH = 50;
/** An origin on `node:http2` has a limit on resets of its own, and would end the connections that others share. */
const UPSTREAM = 'http';
/** Longer than a stalled origin and a paused worker together. A worker that spins may grow by gigabytes in more. */
const SILENT_MS = 10_000;
/** The log and the metrics pass through the supervisor, which may be busy with a recording. */
const REPORT_MS = 10_000;
/** hartap does not repeat its warning sooner. */
const WARNS_EVERY_MS = 10_000;
/** Far beyond a stream's window, so it stays open for as long as it is not read. */
const LARGE = { bytes: 2 * 1024 * 1024, pieces: 16 };
const flowing = (ms) => ({ bytes: (ms / 20) * 16 * 1024, pieces: ms / 20, gapMs: 20 });

export function resetLane({ daemon, tally }, random) {
  const clients = { 'after the answer': cancelAnswered, 'before the answer': resetUnanswered };
  tally.expect('resets over the limit', Object.keys(clients));
  let count = 0;
  const attempt = async (name, client) => {
    await sleep(random.between(500, 3000));
    const kind = { secure: random.chance(0.5), protocol: 'h2' };
    const planFor = (traits) => plainPlan(`reset ${++count}`, { ...kind, upstream: UPSTREAM, ...traits });
    const connections = new Connections(daemon);
    const beganAt = performance.now();
    const { failure, tookMs } = await client({ daemon, tally, connections, kind, planFor }, random);
    connections.close();
    if (failure && tally.excuses(UPSTREAM, beganAt)) tally.count('failed in an outage', `resets ${name}`);
    else if (failure) tally.fail('resets', `${name}, ${kind.secure ? 'on TLS' : 'plain'}: ${failure}`);
    else if (tookMs < WINDOW_MS) tally.count('resets over the limit', name);
  };
  return async () => {
    for (const [name, client] of Object.entries(clients))
      await tally.cover('resets over the limit', name, () => attempt(name, client));
  };
}

/** Breaks the run off, since a worker that has frozen gets no better. */
async function unlessSilent(what, work, ms = SILENT_MS) {
  const ended = work.then((value) => ({ value }));
  const outcome = await inTime(ms, ended);
  if (!outcome) throw new Error(`waited ${ms / 1000} s for ${what}; a worker may be frozen`);
  return outcome.value;
}

async function cancelAnswered({ tally, connections, kind, planFor }, random) {
  // nghttp2 has a limit too, of 1,000 and 33 more each second. This is beyond that as well.
  const total = LIMIT + BATCH * random.between(8, 12);
  const connection = connections.single(kind);
  let goaway, failure;
  connection.session.on('goaway', (code) => (goaway ??= code));
  const run = async (plan, onHead) => {
    const outcome = await exchange(plan, connection, onHead);
    tally.judge(outcome.violation, 'a request', plan);
    failure ??= outcome.failure;
  };
  const held = holdOpen((onHead) => run(planFor(LARGE), onHead));
  const downloads = [held.ended, run(planFor(flowing(3000)))];
  await unlessSilent('a download to begin', held.begun);
  const beganAt = performance.now();
  let sent = 0;
  for (; sent < total && !failure && performance.now() - beganAt < WINDOW_MS; sent += BATCH) {
    const batch = Array.from({ length: BATCH }, () => run(planFor(SILENT_STREAM)));
    await unlessSilent(`answers after ${sent} cancelled streams`, Promise.all(batch));
  }
  const tookMs = performance.now() - beganAt;
  held.release();
  const rest = Promise.all([...downloads, run(planFor({}))]);
  await unlessSilent(`downloads to end after ${sent} cancelled streams`, rest, 2 * SILENT_MS);
  if (goaway !== undefined) failure = `GOAWAY with code ${goaway}`;
  return { tookMs, failure: failure && `${failure}, within ${sent} cancelled streams` };
}

async function resetUnanswered({ daemon, connections, kind, planFor }, random) {
  const total = LIMIT + BATCH * random.between(1, 4);
  const before = await daemon.limitedForResets(kind);
  const abuser = new Abuser(connections.dial(kind).socket);
  await unlessSilent('a download to begin', abuser.download(planFor(flowing(WINDOW_MS))));
  const beganAt = performance.now();
  const goesOn = () => !abuser.goaway && !abuser.closed && performance.now() - beganAt < WINDOW_MS;
  for (let sent = 0; sent < total && goesOn(); sent += BATCH) {
    const plans = Array.from({ length: BATCH }, () => planFor({ originHolds: true }));
    await unlessSilent(`a sign of life after ${sent} resets`, abuser.openAndReset(plans));
  }
  const tookMs = performance.now() - beganAt;
  if (!abuser.goaway && !abuser.closed && tookMs >= WINDOW_MS) return { tookMs };
  await inTime(SILENT_MS, abuser.end());
  const failure = faultOfEnd(abuser);
  if (failure) return { failure };
  let warned, counted;
  const isReported = async () => {
    const after = await daemon.limitedForResets(kind);
    warned = after.warnedAt > beganAt - WARNS_EVERY_MS;
    counted = after.counted - before.counted;
    return warned && counted === 1;
  };
  if (await within(REPORT_MS, isReported)) return { tookMs };
  return {
    failure: `the end of the connection was counted ${counted} times, ${warned ? 'with' : 'without'} a warning`,
  };
}

function faultOfEnd({ goaway, closed, resets }) {
  if (!goaway) return `no GOAWAY after ${resets} resets, and the connection ${closed ? 'closed' : 'is open'}`;
  if (goaway.code !== constants.NGHTTP2_ENHANCE_YOUR_CALM || goaway.resets <= LIMIT)
    return `GOAWAY with code ${goaway.code} after ${goaway.resets} resets`;
  if (!closed) return 'the connection stays open after its GOAWAY';
}
