/** Reads and writes that are whole, syncs, and the words for their failures. */
import { open, type FileHandle } from 'node:fs/promises';
import { codeOf, messageOf } from '../../core/errors.js';

/** A write that meets the end of the disk is short. It is the next one that fails. */
export async function writeAt(handle: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** Fills `bytes`, and gives them. */
export async function readAt(handle: FileHandle, bytes: Buffer, position: number): Promise<Buffer> {
  for (let done = 0; done < bytes.length;) {
    const { bytesRead } = await handle.read(bytes, done, bytes.length - done, position + done);
    if (bytesRead === 0) throw new Error('another program has cut it short');
    done += bytesRead;
  }
  return bytes;
}

/** A file system that cannot sync is no reason not to record. */
export async function sync(handle: FileHandle): Promise<void> {
  await handle.sync().catch((error: unknown) => {
    if (!['EINVAL', 'ENOTSUP', 'ENOSYS'].includes(codeOf(error) ?? '')) throw error;
  });
}

/** A file's name is on the disk only when its folder is. Some systems do not let a folder be opened. */
export async function syncFolder(dir: string): Promise<void> {
  const handle = await open(dir).catch(() => undefined);
  if (handle) await sync(handle).finally(() => handle.close());
}

/** Node's message without the name of the system call and the path. */
export function diskReason(error: unknown): string {
  return messageOf(error).replace(/^(E[A-Z]+): (.*?), \w+( .*)?$/s, '$2 ($1)');
}
