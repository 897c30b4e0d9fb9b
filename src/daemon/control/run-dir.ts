/** The pid file and the control socket. Whoever listens on the socket owns the folder; a pid file proves nothing. */
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';

const pidPath = (runDir: string): string => join(runDir, 'hartap.pid');
export const socketPath = (runDir: string): string => join(runDir, 'hartap.sock');

export function runDirError(runDir: string, cause: unknown): HartapError {
  const isReadOnly = ['EACCES', 'EPERM', 'EROFS'].includes(codeOf(cause) ?? '');
  const reason = isReadOnly
    ? 'this user cannot write there; set state_dir or run_dir to another folder'
    : messageOf(cause);
  return new HartapError('DAEMON', `cannot use ${runDir} as run_dir: ${reason}`, cause);
}

export function readPid(runDir: string): number | undefined {
  try {
    return Number.parseInt(readFileSync(pidPath(runDir), 'utf8')) || undefined;
  } catch {
    return undefined;
  }
}

/** The file appears whole, so `kill $(cat hartap.pid)` never gets half a number. */
export function writePid(runDir: string): void {
  const draft = `${pidPath(runDir)}.new`;
  try {
    rmSync(draft, { force: true });
    writeFileSync(draft, `${process.pid}\n`, { flag: 'wx', mode: 0o600 });
    renameSync(draft, pidPath(runDir));
  } catch (error) {
    throw runDirError(runDir, error);
  }
}

export function removePid(runDir: string): void {
  rmSync(pidPath(runDir), { force: true });
}
