/** Files with key material. Reads are bounded, and no reader ever sees half of what is written. */
import { randomBytes } from 'node:crypto';
import { link, open, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { codeOf, findCause, HartapError, messageOf } from '../core/errors.js';
import { makeOwnFolder } from '../core/system/own-folders.js';

/** A bundle of all public roots is about 200 KiB. */
const MAX_FILE_BYTES = 4 << 20;

export const SECRET = 0o600;
export const PUBLIC = 0o644;
type Mode = typeof SECRET | typeof PUBLIC;

export async function readKeyFile(path: string): Promise<Buffer> {
  try {
    const stats = await stat(path);
    // Opening a named pipe would wait for ever.
    if (!stats.isFile()) throw new Error(stats.isDirectory() ? 'it is a folder' : 'it is not a regular file');
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES >> 20} MiB`);
    return await readFile(path);
  } catch (error) {
    throw failure(`cannot read ${path}`, error);
  }
}

export async function readIfPresent(path: string): Promise<Buffer | undefined> {
  try {
    return await readKeyFile(path);
  } catch (error) {
    if (findCause(error, 'ENOENT')) return undefined;
    throw error;
  }
}

/** Of several writers at once, the last wins. */
export function replaceFile(path: string, text: string, mode: Mode): Promise<void> {
  return withDraft(path, text, mode, (draft) => rename(draft, path));
}

/** Of several writers at once, the first wins. Gives what the file then holds. */
export async function createFile(path: string, text: string, mode: Mode): Promise<Buffer> {
  await withDraft(path, text, mode, async (draft) => {
    try {
      await link(draft, path);
    } catch (error) {
      // Any other failure means a file system without hard links, such as a virtual machine's shared folder.
      if (codeOf(error) !== 'EEXIST' && !(await readIfPresent(path))) await rename(draft, path);
    }
  });
  return readKeyFile(path);
}

async function withDraft(
  path: string,
  text: string,
  mode: Mode,
  publish: (draft: string) => Promise<void>,
): Promise<void> {
  const draft = `${dirname(path)}/.${randomBytes(8).toString('hex')}.tmp`;
  try {
    await makeOwnFolder(dirname(path));
    const file = await open(draft, 'wx', mode);
    try {
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await publish(draft);
  } catch (error) {
    throw failure(`cannot write ${path}`, error);
  } finally {
    await rm(draft, { force: true }).catch(() => {});
  }
}

function failure(what: string, error: unknown): HartapError {
  const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return new HartapError('CERTIFICATE', `${what}: ${reason ?? messageOf(error)}`, error);
}
