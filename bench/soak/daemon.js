// hartap as a process with two workers, and what its log says of its health.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { Turns } from '../../dist/core/turns.js';
import { askDaemon } from '../../dist/daemon/control/client.js';
import { BIN } from '../../test/support/portable/processes.js';
import { until } from '../../test/support/portable/until.js';

/** A recording may begin this far back, and so with a worker's death. */
const REWIND_MS = 1000;

const PROBE = new URL('checks/probe.js', import.meta.url).href;
export const TIMEOUT_MS = 4000;
/** How long the soak waits for hartap to reach a state. */
export const PATIENCE_MS = 30_000;
const MAX_BODY = '32KiB';

/** Gives the first truthy result of `probe`, or nothing after `ms`. */
export async function within(ms, probe) {
  for (const end = performance.now() + ms; performance.now() < end; await sleep(100)) {
    const found = await probe();
    if (found) return found;
  }
}

/** Gives what `work` gives, or nothing after `ms`. */
export function inTime(ms, work) {
  let timer;
  const late = new Promise((resolve) => (timer = setTimeout(resolve, ms)));
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}

function signalUnlessGone(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/** Timeouts for clients and streams keep their long defaults, so that they cannot tidy a leak away. */
function configOf(origins, maxBody, { order = 'lifo', rewind = false, ...extra }) {
  const upstream = (members, pool, rest) => ({
    targets: members.map(({ url }) => url),
    pool: { idle_timeout: '2s', order, ...pool },
    timeouts: { connect: `${TIMEOUT_MS}ms`, response: `${TIMEOUT_MS}ms` },
    tls: members.some(({ url }) => url.startsWith('https')) ? { ca: 'origin-ca.pem' } : undefined,
    ...rest,
  });
  const upstreams = Object.fromEntries(origins.map((origin) => [origin.kind, upstream([origin])]));
  upstreams.mixed = upstream(
    origins,
    { max_connections: 2 },
    { health: { path: '/health', interval: '1s', timeout: `${TIMEOUT_MS}ms` } },
  );
  return {
    workers: 2,
    state_dir: '.',
    run_dir: 'run',
    log: { access: 'access.log' },
    admin: { listen: '127.0.0.1:0' },
    listeners: [
      { name: 'tls', listen: '127.0.0.1:0', tls: 'self-signed' },
      { name: 'plain', listen: '127.0.0.1:0', tls: 'off' },
    ],
    routes: Object.keys(upstreams).map((name) => ({ name, path: `/${name}`, upstream: name })),
    upstreams,
    recording: {
      max_body: maxBody,
      rotate: { size: '2MiB' },
      rewind: rewind ? { window: `${REWIND_MS}ms`, max_size: '4MiB' } : undefined,
    },
    ...extra,
  };
}

export class Daemon {
  /** Workers are killed only in these turns, so other work that takes one sees no worker die. */
  killTurns = new Turns();
  #origins;
  #tally;
  #child;
  #stopping = false;
  #killed = new Set();
  /** When hartap learnt of the last kill: until then, a recording that starts may still count on that worker. */
  #killKnownAt = -Infinity;
  #maxBody = MAX_BODY;
  #reloadTurns = new Turns();
  #adminUrl;
  #listenerIds;
  #warnedOfResetsAt = -Infinity;

  constructor(dir, origins, tally) {
    this.dir = dir;
    this.#origins = origins;
    this.#tally = tally;
  }

  get pid() {
    return this.#child.pid;
  }

  async start() {
    this.#configure({});
    const args = ['--expose-gc', '--import', PROBE, BIN, 'run', '--log-level', 'info'];
    const child = spawn(process.execPath, args, { cwd: this.dir, stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    child.on('exit', (code, signal) => {
      if (!this.#stopping || code !== 0) this.#tally.fail('died', `the supervisor ended: ${code ?? signal}`);
    });
    createInterface(child.stdout).on('line', (line) => this.#read(line));
    await until(() => existsSync(join(this.dir, 'run/hartap.pid')), 'hartap to start', PATIENCE_MS);
    const { listeners, workers, admin } = await this.ask('status');
    this.#adminUrl = admin;
    this.#listenerIds = listeners.map(({ id }) => id);
    [this.tlsPort, this.plainPort] = listeners.map(({ port }) => port);
    this.trust = createSecureContext({ ca: readFileSync(join(this.dir, 'certs/ca.pem')) });
    /** This worker is never killed, so that whatever it leaks adds up over the whole run. */
    this.veteran = workers[0];
  }

  /** Reloads take turns, since they share the file. */
  reload(variant) {
    return this.#reloadTurns.take(() => {
      this.#configure(variant);
      return this.ask('reload');
    });
  }

  /** Sets `recording.max_body`, also for later reloads. A worker's death may refuse a good config. */
  async keepOfBodies(maxBody = MAX_BODY) {
    this.#maxBody = maxBody;
    const beganAt = performance.now();
    await this.reload({}).catch((error) => {
      if (!this.#tally.excuses('all', beganAt)) throw error;
      return this.reload({});
    });
  }

  /** Of `limits.http2_resets`: how many connections it has ended on a listener, and when the log last warned of it. */
  async limitedForResets({ secure }) {
    const listener = this.#listenerIds[secure ? 0 : 1];
    const request = get(new URL('/metrics', this.#adminUrl), { agent: false });
    const [response] = await once(request, 'response', { signal: AbortSignal.timeout(30_000) });
    const parts = ['hartap_connections_limited_total{', `listener="${listener}"`, 'limit="http2_resets"'];
    const line = (await text(response))
      .split('\n')
      .find((line) => parts.every((part) => line.includes(part)));
    return { warnedAt: this.#warnedOfResetsAt, counted: Number(line?.split(' ').at(-1) ?? 0) };
  }

  ask(command, ...args) {
    return askDaemon(join(this.dir, 'run'), command, ...args);
  }

  signal(name) {
    this.#child?.kill(name);
  }

  /** Workers follow their supervisor, but not one that is paused or frozen. */
  kill() {
    const children = `/proc/${this.#child?.pid}/task/${this.#child?.pid}/children`;
    const isRunning = this.#child?.exitCode === null && this.#child.signalCode === null;
    const workers = isRunning && existsSync(children) ? readFileSync(children, 'utf8').match(/\d+/g) : [];
    this.signal('SIGKILL');
    for (const pid of workers ?? []) signalUnlessGone(Number(pid), 'SIGKILL');
  }

  /** This is no outage: a pause is shorter than every timeout. The worker may be killed meanwhile. */
  async pauseWorker(pid, ms) {
    signalUnlessGone(pid, 'SIGSTOP');
    await sleep(ms);
    signalUnlessGone(pid, 'SIGCONT');
  }

  killedSince(time) {
    return this.#killKnownAt >= time - REWIND_MS;
  }

  async killWorker() {
    const workers = async () => (await this.ask('status')).workers;
    const victim = (await workers()).find((pid) => pid !== this.veteran);
    this.#killed.add(victim);
    this.#killKnownAt = Infinity;
    process.kill(victim, 'SIGKILL');
    await until(
      async () => (await workers()).filter((pid) => pid !== victim).length === 2,
      'a new worker',
      PATIENCE_MS,
    );
  }

  async stop() {
    const { workerRestarts } = await this.ask('status');
    const figure = `${workerRestarts} workers replaced, ${this.#killed.size} killed`;
    this.#tally.figure('died', figure);
    if (workerRestarts !== this.#killed.size) this.#tally.fail('died', figure);
    this.#stopping = true;
    this.signal('SIGTERM');
    await once(this.#child, 'close', { signal: AbortSignal.timeout(40_000) });
  }

  #configure(variant) {
    const config = configOf(this.#origins, this.#maxBody, variant);
    writeFileSync(join(this.dir, 'hartap.yaml'), JSON.stringify(config));
  }

  #read(line) {
    writeFileSync(join(this.dir, 'hartap.log'), `${line}\n`, { flag: 'a' });
    const { level, msg, err, limit } = JSON.parse(line);
    const replaced = /^worker (\d+) .*starting another$/.exec(msg);
    if (replaced && !this.#killed.has(Number(replaced[1]))) this.#tally.fail('died', msg);
    else if (replaced) this.#killKnownAt = performance.now();
    if (level === 'warn' && msg === 'closed a connection at a limit' && limit === 'http2_resets')
      this.#warnedOfResetsAt = performance.now();
    // A bug that was caught, or a warning of Node's.
    if (err?.code === 'INTERNAL' || msg === 'output of a worker') this.#tally.fail('failed', line);
    if (msg === 'an exchange could not be recorded') this.#tally.fail('har', line);
  }
}
