import { closeSync, existsSync, lstatSync, openSync, rmSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { basename, dirname, relative } from 'node:path';
import { codeOf } from '../errors.js';

/** `sun_path` holds 104 bytes on the BSDs and 108 on Linux. Node cuts a longer path short without a word. */
const MAX_PATH_BYTES = 103;

export interface ShortPath {
  readonly path: string;
  /** Call it once, and only after closing a socket bound to `path`: libuv then unlinks by that name. */
  release(): void;
}

/** A name for `path` that fits a socket address, however deep its folder lies. */
export function shorten(path: string): ShortPath {
  const fits = (name: string): boolean => Buffer.byteLength(name) <= MAX_PATH_BYTES;
  if (fits(path)) return { path, release() {} };
  if (existsSync('/proc/self/fd')) {
    const folder = openSync(dirname(path), 'r');
    const throughFolder = `/proc/self/fd/${folder}/${basename(path)}`;
    if (fits(throughFolder)) return { path: throughFolder, release: () => closeSync(folder) };
    closeSync(folder);
  }
  const fromHere = `./${relative('.', path)}`;
  if (fits(fromHere)) return { path: fromHere, release() {} };
  throw new Error('the path is too long for a socket');
}

export function connectTo(path: string): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const short = shorten(path);
    const socket = connect(short.path, () => resolve(socket)).on('error', reject);
    short.release();
  });
}

/** Removes a socket that nobody listens on. Tells what is at `path` afterwards. */
export async function clearStaleSocket(path: string): Promise<'nothing' | 'live socket' | 'other file'> {
  const found = lstatSync(path, { throwIfNoEntry: false });
  if (!found) return 'nothing';
  if (!found.isSocket()) return 'other file';
  try {
    (await connectTo(path)).destroy();
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return 'live socket';
    if (codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT') throw error;
    rmSync(path, { force: true });
    return 'nothing';
  }
  return 'live socket';
}
