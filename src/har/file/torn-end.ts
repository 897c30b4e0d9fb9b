/** Mends, in place, a file in hartap's layout whose last write was torn. Only its end is read. */
import { open, type FileHandle } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { HartapError } from '../../core/errors.js';
import { HEAD_END, isTail, TAIL, TAIL_BYTES, tailText } from './layout.js';

const BLOCK_BYTES = 64 * 1024;
/** A torn write leaves part of one entry and part of the old tail. A file with more damage is not this file's job. */
const MAX_TORN_LINES = 4;
/** A file that changes within this time has a living writer. */
const QUIET_MS = 100;
/** What follows an entry on its line is a comma, or a comma and the remains of the tail that it overwrote. */
const AFTER_ENTRY = new RegExp(`,(?:${TAIL}| *)$`);

/** Tells whether it changed the file. */
export async function repairTornEnd(path: string): Promise<boolean> {
  const size = await withFile(path, 'r', sizeIfTorn);
  if (size === undefined) return false;
  await sleep(QUIET_MS);
  return withFile(path, 'r+', async (file) => {
    if ((await sizeIfTorn(file)) !== size) return false;
    const end = await endOfLastWholeLine(file, size);
    if (end === undefined) {
      throw new HartapError(
        'BAD_HAR',
        `${path} has more damage than a torn write; try \`hartap har repair\``,
      );
    }
    await file.truncate(end);
    // What the torn tail said is lost, so the worst is assumed.
    await file.write(tailText({ dropped: 0, uncounted: true, unswept: true }), end);
    return true;
  });
}

export async function hasMark(path: string, mark: '_unfinished' | '_unswept'): Promise<boolean> {
  const { text } = await withFile(path, 'r', readEnd);
  return text.split('\n],')[1]?.includes(`"${mark}"`) ?? false;
}

async function withFile<T>(path: string, flags: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

async function readEnd(file: FileHandle): Promise<{ size: number; text: string }> {
  const { size } = await file.stat();
  return { size, text: (await read(file, size - 2 * TAIL_BYTES, size)).toString() };
}

async function sizeIfTorn(file: FileHandle): Promise<number | undefined> {
  const { size, text } = await readEnd(file);
  return isTail(text) ? undefined : size;
}

/** Where the last whole entry ends, or the head if there is none. */
async function endOfLastWholeLine(file: FileHandle, size: number): Promise<number | undefined> {
  for (let end = size, lines = 0; end > 0 && lines < MAX_TORN_LINES; lines++) {
    const start = await startOfLine(file, end);
    const line = (await read(file, start, end)).toString('latin1').replace(AFTER_ENTRY, '');
    if (start === 0 ? line.endsWith(HEAD_END) : isEntry(line)) return start + line.length;
    end = start - 1;
  }
  return undefined;
}

function isEntry(line: string): boolean {
  try {
    return line.startsWith('{') && 'request' in (JSON.parse(line) as object);
  } catch {
    return false;
  }
}

async function startOfLine(file: FileHandle, end: number): Promise<number> {
  for (let to = end; to > 0; to -= BLOCK_BYTES) {
    const block = await read(file, to - BLOCK_BYTES, to);
    const newline = block.lastIndexOf(0x0a);
    if (newline !== -1) return to - block.length + newline + 1;
  }
  return 0;
}

async function read(file: FileHandle, from: number, to: number): Promise<Buffer> {
  const start = Math.max(0, from);
  return (await file.read(Buffer.alloc(to - start), 0, to - start, start)).buffer;
}
