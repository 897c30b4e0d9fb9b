// The paced load, and the verdict on each exchange.
import { setTimeout as sleep } from 'node:timers/promises';
import { inTime } from '../daemon.js';
import { KIND_NAMES, makePlan } from '../plan.js';
import { Connections } from './connections.js';
import { exchange } from './exchange.js';

const MAX_RUNNING = 400;
/** On a busy machine, more would pile up on an HTTP/2 session until all of them seemed to hang. */
const MAX_RUNNING_LARGE = 4;
/** Several times the longest of the timeouts that hartap is given. */
const HUNG_MS = 60_000;

/** Where a client can leave before it has made a request: the connection, and what it sends on it. */
const EARLY_CUTS = {
  'once connected': [{ secure: false }, ''],
  'in the handshake': [{ secure: false }, '\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03'],
  'after the handshake': [{ secure: true, protocol: 'h2' }, ''],
  'in the h2 preface': [{ secure: true, protocol: 'h2' }, 'PRI * HTTP/2.0\r\n'],
  'in the head': [{ secure: true, protocol: 'http/1.1' }, 'GET /http/ HTTP/1.1\r\nHost: loc'],
};

/** Tells whether the exchange went as the client planned. */
export async function runAndJudge(plan, connections, tally, onHead) {
  const beganAt = performance.now();
  const outcome = await inTime(HUNG_MS, exchange(plan, connections, onHead));
  const { violation, failure, left } = outcome ?? { violation: ['failed', 'it never ended'] };
  if (violation) tally.judge(violation, 'a request', plan);
  else if (left) tally.count('clients cut', plan.clientCuts);
  else if (!failure) tally.count('whole responses', plan.kind);
  else if (plan.originCuts) tally.count('origins cut', plan.originCuts);
  else if (tally.excuses(plan.upstream, beganAt))
    tally.count('failed in an outage', failure.split('=').at(-1));
  else tally.judge(['failed', failure], 'a request', plan);
  return !violation && !failure;
}

export class Traffic {
  #daemon;
  #tally;
  #random;
  #connections;
  #count = 0;
  #runningLarge = 0;

  constructor(daemon, tally, random) {
    this.#daemon = daemon;
    this.#tally = tally;
    this.#random = random;
    this.#connections = new Connections(daemon);
    tally.expect('whole responses', KIND_NAMES);
  }

  /** Begins at most `perSecond` exchanges while `goesOn()`, lets them end, and closes every connection. */
  async run(perSecond, goesOn) {
    const running = new Set();
    // Time that was lost is not made up for: a busy machine gets less load, and no bursts.
    for (; goesOn(); await sleep(1000 / perSecond)) {
      if (running.size >= MAX_RUNNING) continue;
      const done = this.#random.chance(0.03) ? this.#leaveEarly() : this.#exchange();
      running.add(done);
      void done.then(() => running.delete(done));
    }
    await Promise.all(running);
    this.#connections.close();
  }

  async #exchange() {
    const plan = makePlan(String(++this.#count), this.#random);
    const large = Number(plan.kind.startsWith('large'));
    if (this.#runningLarge + large > MAX_RUNNING_LARGE) return;
    this.#runningLarge += large;
    await runAndJudge(plan, this.#connections, this.#tally);
    this.#runningLarge -= large;
  }

  async #leaveEarly() {
    const stage = this.#random.pick(Object.keys(EARLY_CUTS));
    const how = this.#random.pick(['FIN', 'RST']);
    const [kind, text] = EARLY_CUTS[stage];
    const { socket, leave } = this.#connections.dial(kind, this.#daemon.tlsPort);
    await new Promise((resolve) => {
      socket.setTimeout(HUNG_MS, resolve).on('close', resolve);
      socket.on(kind.secure ? 'secureConnect' : 'connect', () => socket.write(text, 'latin1', resolve));
    });
    await sleep(10);
    leave(how);
    this.#tally.count('clients cut', stage);
  }
}
