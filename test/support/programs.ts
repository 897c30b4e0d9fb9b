// Real counterparts from Debian and conda-forge. A test that lacks one skips and says so; in CI it fails.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { spawnWithOutput, untilServing } from './portable/processes.js';

/** The program's path. Versioned names such as php-fpm8.2 count. */
export function findProgram(name) {
  for (const dir of [...process.env.PATH.split(delimiter), '/usr/sbin', '/sbin'].filter(existsSync)) {
    const found = readdirSync(dir).find((file) => file === name || file.replace(/\d+\.\d+$/, '') === name);
    if (found) return join(dir, found);
  }
}

/** `need(context, 'nginx')` gives the path, or skips the test. */
export function need(context, name) {
  return findProgram(name) ?? skipWithout(context, name);
}

/** The same for what a package installs elsewhere. */
export function needFile(context, path) {
  return existsSync(path) ? path : skipWithout(context, path);
}

function skipWithout(context, name) {
  if (process.env.HARTAP_REQUIRE_PROGRAMS) throw new Error(`${name} is not installed`);
  console.warn(`skipped "${context.task.name}": ${name} is not installed`);
  context.skip(`${name} is not installed`);
}

/** Runs a program to its end, and never rejects. */
export function run(program, args, { input = '', ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(
      program,
      args,
      { timeout: 50_000, maxBuffer: 256 << 20, ...options },
      (error, stdout, stderr) => resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Starts a server, waits until it accepts on `where` (a loopback port or a socket's path), and stops it after the test. */
export async function startProgram(program, args, where, options = {}) {
  const started = spawnWithOutput(program, args, options);
  const { child } = started;
  const exited = once(child, 'exit');
  const stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    await exited;
  };
  onTestFinished(() => stop());
  await untilServing(started, where);
  return { ...started, stop };
}
