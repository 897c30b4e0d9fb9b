/** A file as it is to be uploaded. It says itself where it belongs, so a restart needs nothing else. */
import { hash } from 'node:crypto';
import { open, type FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import { fileKey, isId } from '../../bucket/layout.js';
import { codeOf, HartapError } from '../../core/errors.js';
import { isTail, TAIL_BYTES } from '../../har/file/layout.js';
import { replicaOf } from '../../har/replica.js';
import { diskReason, readAt } from '../sinks/disk.js';

const BLOCK_BYTES = 16 * 1024;
/** A head holds little more than the config's `meta`. */
const MAX_HEAD_BYTES = 16 * 1024 * 1024;

export interface FinishedFile {
  /** Below the prefix. */
  readonly key: string;
  readonly bytes: number;
  /** A mark that is set and taken away again does not change it. */
  readonly version: string;
  readonly isSwept: boolean;
  /** Gives the file as it was when it was opened, or throws FileChanged if somebody is still writing it. */
  read(into: Buffer, position: number): Promise<void>;
}

export class FileChanged extends Error {}

/** `use` gets `foreign` for a file that was recorded without a bucket, or that has no proper end. */
export async function withFinishedFile<T>(
  path: string,
  use: (file: FinishedFile | 'gone' | 'foreign') => T | Promise<T>,
): Promise<T> {
  let handle: FileHandle | undefined;
  try {
    handle = await open(path).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
      return undefined;
    });
    return await use(handle ? await describe(handle, path) : 'gone');
  } catch (error) {
    if (error instanceof HartapError || error instanceof FileChanged) throw error;
    throw new HartapError('RECORDING', `cannot read ${path}: ${diskReason(error)}`, error);
  } finally {
    await handle?.close();
  }
}

/** Of a finished file, only the tail is ever written again. A sweep puts another file in its place. */
async function describe(handle: FileHandle, path: string): Promise<FinishedFile | 'foreign'> {
  const { ino, size } = await handle.stat({ bigint: true });
  const bytes = Number(size);
  const tailAt = Math.max(0, bytes - TAIL_BYTES);
  const tail = await readAt(handle, Buffer.alloc(bytes - tailAt), tailAt);
  const head = await headOf(handle, bytes);
  const replica = replicaOf(head);
  if (!replica || !isId(head._recording) || !isTail(tail.toString())) return 'foreign';
  return {
    key: fileKey(head._recording, replica, basename(path)),
    bytes,
    version: hash('sha256', `${ino} ${bytes} ${tail.toString()}`).slice(0, 16),
    isSwept: !tail.includes('"_unswept"'),
    async read(into, position) {
      await readAt(handle, into, position);
      if ((await handle.stat()).size !== bytes) throw new FileChanged();
      if (position + into.length > tailAt)
        tail.copy(into, Math.max(0, tailAt - position), Math.max(0, position - tailAt));
    },
  };
}

async function headOf(handle: FileHandle, bytes: number): Promise<Record<string, unknown>> {
  for (let length = BLOCK_BYTES; length <= MAX_HEAD_BYTES; length *= 4) {
    const start = await readAt(handle, Buffer.alloc(Math.min(length, bytes)), 0);
    const end = start.indexOf('\n');
    if (end === -1) continue;
    try {
      return { ...(JSON.parse(`${start.toString('utf8', 0, end)}]}}`) as { log: object }).log };
    } catch {
      break;
    }
  }
  return {};
}
