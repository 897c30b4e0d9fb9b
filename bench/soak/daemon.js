// hartap as a process with two workers, and what its log says of its health.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { fileURLToPath } from 'node:url';
import { askDaemon } from '../../dist/daemon/control-client.js';

const BIN = fileURLToPath(new URL('../../dist/cli/hartap.js', import.meta.url));
const PROBE = new URL('probe.js', import.meta.url).href;
export const TIMEOUT_MS = 4000;

/** Gives the first truthy result of `probe`, or nothing after `ms`. */
export async function within(ms, probe) {
  for (const end = performance.now() + ms; performance.now() < end; await sleep(100)) {
    const found = await probe();
    if (found) return found;
  }
}

export async function until(what, probe) {
  const found = await within(30_000, probe);
  if (!found) throw new Error(`gave up waiting for ${what}`);
  return found;
}

/** Timeouts for clients and streams keep their long defaults, so that they cannot tidy a leak away. */
function configOf(origins, { order = 'lifo', rewind = false, ...extra }) {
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
    listeners: [
      { name: 'tls', listen: '127.0.0.1:0', tls: 'self-signed' },
      { name: 'plain', listen: '127.0.0.1:0', tls: 'off' },
    ],
    routes: Object.keys(upstreams).map((name) => ({ name, path: `/${name}`, upstream: name })),
    upstreams,
    recording: {
      max_body: '32KiB',
      rotate: { size: '2MiB' },
      rewind: rewind ? { window: '1s', max_size: '4MiB' } : undefined,
    },
    ...extra,
  };
}

export class Daemon {
  #origins;
  #tally;
  #child;
  #stopping = false;
  #killed = new Set();

  constructor(dir, origins, tally) {
    this.dir = dir;
    this.#origins = origins;
    this.#tally = tally;
  }

  get pid() {
    return this.#child.pid;
  }

  async start() {
    this.configure({});
    const args = ['--expose-gc', '--import', PROBE, BIN, 'run', '--log-level', 'info'];
    const child = spawn(process.execPath, args, { cwd: this.dir, stdio: ['ignore', 'pipe', 'inherit'] });
    this.#child = child;
    child.on('exit', (code, signal) => {
      if (!this.#stopping || code !== 0) this.#tally.fail('died', `the supervisor ended: ${code ?? signal}`);
    });
    createInterface(child.stdout).on('line', (line) => this.#read(line));
    await until('hartap to start', () => existsSync(join(this.dir, 'run/hartap.pid')));
    const { listeners, workers } = await this.ask('status');
    [this.tlsPort, this.plainPort] = listeners.map(({ port }) => port);
    this.trust = createSecureContext({ ca: readFileSync(join(this.dir, 'certs/ca.pem')) });
    /** This worker is never killed, so that whatever it leaks adds up over the whole run. */
    this.veteran = workers[0];
  }

  configure(variant) {
    writeFileSync(join(this.dir, 'hartap.yaml'), JSON.stringify(configOf(this.#origins, variant)));
  }

  ask(command, ...args) {
    return askDaemon(join(this.dir, 'run'), command, ...args);
  }

  signal(name) {
    this.#child?.kill(name);
  }

  async killWorker() {
    const workers = async () => (await this.ask('status')).workers;
    const victim = (await workers()).find((pid) => pid !== this.veteran);
    this.#killed.add(victim);
    process.kill(victim, 'SIGKILL');
    await until('a new worker', async () => (await workers()).filter((pid) => pid !== victim).length === 2);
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

  #read(line) {
    writeFileSync(join(this.dir, 'hartap.log'), `${line}\n`, { flag: 'a' });
    const { msg, err } = JSON.parse(line);
    const replaced = /^worker (\d+) .*starting another$/.exec(msg);
    if (replaced && !this.#killed.has(Number(replaced[1]))) this.#tally.fail('died', msg);
    // A bug that was caught, or a warning of Node's.
    if (err?.code === 'INTERNAL' || msg === 'output of a worker') this.#tally.fail('failed', line);
    if (msg === 'an exchange could not be recorded') this.#tally.fail('har', line);
  }
}
