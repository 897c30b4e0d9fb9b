// hartap as its users run it: a process, started from dist/.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { askDaemon } from '../../src/daemon/control/client.js';
import { readPid } from '../../src/daemon/control/run-dir.js';
import { onFinished } from './lifetime.js';
import { BIN } from './portable/processes.js';
import { until } from './portable/until.js';
import { run } from './programs.js';
import { scratchDir } from './scratch.js';

/** A CI runner that is itself a systemd service must not lend hartap its folders. */
function environment(env) {
  const inherited = { ...process.env };
  for (const name of ['STATE_DIRECTORY', 'RUNTIME_DIRECTORY', 'HARTAP_LOG_LEVEL']) delete inherited[name];
  return { ...inherited, ...env };
}

/** Runs a command to its end. Gives `{ code, stdout, stderr }`. Options: `cwd`, `env`, `input`. */
export function hartap(args, { env, ...options } = {}) {
  return run(process.execPath, [BIN, ...args], { env: environment(env), ...options });
}

/** Starts a command that keeps running, in a process group of its own, which is killed after the test. */
export function spawnHartap(args, { env, command = [process.execPath, BIN], ...options } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args], {
    env: environment(env),
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  }
  /** The exit code, or the name of the signal. */
  const exited = once(child, 'exit').then(([code, signal]) => code ?? signal);
  const running = () => child.exitCode === null && child.signalCode === null;
  onFinished(async () => {
    if (running()) process.kill(-child.pid, 'SIGKILL');
    await exited;
  });
  const logs = () =>
    output.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return {
    child,
    pid: child.pid,
    output,
    exited,
    running,
    logs,
    signal: (name) => child.kill(name),
    stop: (name = 'SIGTERM') => (child.kill(name), exited),
    /** The `nth` log line whose message matches. */
    logged: (pattern, nth = 1) =>
      until(
        () => logs().filter(({ msg }) => pattern.test(msg))[nth - 1],
        () => `${pattern} in:\n${output.stdout}${output.stderr}`,
      ),
  };
}

/** An object is written as JSON, which is YAML. It gets a TLS listener and a route unless it has its own. */
export function configText(config) {
  if (typeof config === 'string') return config;
  const defaults = {
    listeners: [{ listen: '127.0.0.1:0', tls: 'self-signed' }],
    routes: [{ respond: { body: 'hello' } }],
  };
  return JSON.stringify({ ...defaults, ...config }, null, 2);
}

/**
 * Runs `hartap run` in `dir` until the test ends, and waits for its pid file. `config` is an object or YAML
 * text, saved as hartap.yaml; with `undefined`, no file is written. Other options go to `spawnHartap`.
 */
export async function startDaemon(
  config,
  { files, dir = scratchDir(files), args = [], runDir, ...options } = {},
) {
  const configFile = join(dir, 'hartap.yaml');
  const rewrite = (next) => writeFileSync(configFile, configText(next));
  if (config !== undefined) rewrite(config);
  runDir ??= join(dir, '.hartap');
  const pidFile = join(runDir, 'hartap.pid');
  const daemon = spawnHartap(['run', ...args], { cwd: dir, ...options });
  await until(() => {
    if (!daemon.running()) throw new Error(`hartap ended:\n${daemon.output.stdout}${daemon.output.stderr}`);
    return readPid(runDir) === daemon.pid;
  }, 'the pid file');
  const status = () => askDaemon(runDir, 'status');
  const { listeners, admin } = await status();
  const ports = listeners.map(({ port }) => port);
  const caFile = join(dir, 'certs/ca.pem');
  return {
    ...daemon,
    dir,
    runDir,
    pidFile,
    configFile,
    caFile,
    ca: existsSync(caFile) ? readFileSync(caFile, 'utf8') : undefined,
    port: ports[0],
    ports,
    /** The admin listener's URL. */
    admin,
    status,
    rewrite,
    /** A command, run in the daemon's folder. */
    cli: (...words) => hartap(words, { cwd: dir }),
    /** Rejects if the daemon refuses. */
    reload(next) {
      if (next !== undefined) rewrite(next);
      return askDaemon(runDir, 'reload');
    },
    /** Records what `traffic` causes, and gives the file's path. */
    async record(traffic) {
      await askDaemon(runDir, 'startRecording', {});
      await traffic();
      return (await askDaemon(runDir, 'stopRecording')).file;
    },
  };
}

/** The sum of a metric's series whose labels contain `labels`. The daemon needs `admin`. */
export async function metric({ admin }, name, labels = '') {
  const lines = (await (await fetch(`${admin}/metrics`)).text()).split('\n');
  const series = lines.filter((line) => line.split(/[{ ]/)[0] === name && line.includes(labels));
  return series.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
