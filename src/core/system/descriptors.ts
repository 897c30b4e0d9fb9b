/**
 * Traffic never gets a process's last file descriptors. Without them, libuv closes waiting clients and tells nobody,
 * and a reload cannot load code. The kernel gives out the lowest free number, so a number tells how many are in use.
 */
import { closeSync, openSync, readFileSync, type PathLike } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { devNull } from 'node:os';
import { findCause, HartapError } from '../errors.js';

export const OUT_OF_DESCRIPTORS =
  'hartap is out of file descriptors: raise its limit, or lower limits.connections';
/** At most a quarter of the limit. */
const RESERVE = 32;
/** `prlimit` can change the limit of a running process. */
const READ_LIMIT_EVERY_MS = 1000;

let limit = Infinity;
let limitReadAt = -Infinity;

export function descriptorLimit(): number {
  if (performance.now() - limitReadAt < READ_LIMIT_EVERY_MS) return limit;
  limitReadAt = performance.now();
  try {
    limit = Number(
      /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity,
    );
  } catch {
    // This is not Linux, or there is no descriptor to read it with.
  }
  return limit;
}

/** Whether traffic must give this descriptor back. */
export function isReserved(fd: number): boolean {
  const most = descriptorLimit();
  return fd >= most - Math.min(RESERVE, most >> 2);
}

export function noDescriptor(cause?: unknown): HartapError {
  return new HartapError('NO_DESCRIPTOR', OUT_OF_DESCRIPTORS, cause);
}

/** The error as NO_DESCRIPTOR, if that is what caused it. */
export function blameDescriptors(error: unknown): unknown {
  const isShortage = findCause(error, 'EMFILE') ?? findCause(error, 'ENFILE');
  return findCause(error, 'NO_DESCRIPTOR') ?? (isShortage ? noDescriptor(error) : error);
}

/** Opens a file on behalf of a request. */
export async function openForTraffic(
  path: PathLike,
  flags?: string | number,
  mode?: number,
): Promise<FileHandle> {
  const file = await open(path, flags, mode).catch((error: unknown) => {
    throw blameDescriptors(error);
  });
  if (!isReserved(file.fd)) return file;
  await file.close();
  throw noDescriptor();
}

export function canOpen(count: number): boolean {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, 'r'));
    return true;
  } catch (error) {
    return blameDescriptors(error) === error;
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}
