/**
 * Rewrites the entries of a finished file. Its name always leads to a whole file: the old one, until a synced draft is
 * renamed over it. Memory holds one block, or one entry that is larger. If no entry changes, no draft is made.
 */
import { fstatSync, renameSync, statSync } from 'node:fs';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { entryText, TAIL_BYTES } from '../../har/file/layout.js';
import type { HarEntry } from '../../har/types.js';
import { readAt, sync, writeAt } from './disk.js';
import { draftName } from './folder.js';

const BLOCK_BYTES = 256 * 1024;
const NEWLINE = 0x0a;
const COMMA = 0x2c;

export interface Sweep {
  readonly path: string;
  readonly source: FileHandle;
  readonly bytes: number;
  /** Gets each entry in turn, and tells whether it changed it. */
  change(entry: HarEntry): boolean;
  /** Awaited right before the work on each block. */
  turn(): Promise<void>;
  /** Asked for after the last entry. */
  tail(): string;
  /** Asked at the last moment. */
  isWanted(): boolean;
}

export type Swept =
  | { readonly kind: 'unchanged' | 'gone' | 'draft removed' }
  | { readonly kind: 'replaced'; readonly bytes: number };

export async function sweepFile(sweep: Sweep): Promise<Swept> {
  const { path, source } = sweep;
  const draftPath = join(dirname(path), draftName());
  const end = sweep.bytes - TAIL_BYTES;
  let draft: FileHandle | undefined;
  let written = 0;
  const append = (to: FileHandle, bytes: Buffer): Promise<void> =>
    writeAt(to, bytes, (written += bytes.length) - bytes.length);
  try {
    for (let at = 0; at < end;) {
      const block = await readLines(source, at, end);
      await sweep.turn();
      if (!sweep.isWanted()) return { kind: 'gone' };
      const swept = sweepLines(block, sweep);
      if (swept !== block && !draft) {
        draft = await open(draftPath, 'wx', 0o600);
        while (written < at) {
          await sweep.turn();
          await append(draft, await read(source, written, Math.min(written + BLOCK_BYTES, at)));
        }
      }
      if (draft) await append(draft, swept);
      at += block.length;
    }
    if (!draft) return { kind: 'unchanged' };
    await append(draft, Buffer.from(sweep.tail()));
    await sync(draft);
    // Nothing is awaited between the look and the rename, or a file that was deleted meanwhile would come back.
    const found = statSync(path, { bigint: true, throwIfNoEntry: false });
    if (!sweep.isWanted() || found?.ino !== fstatSync(source.fd, { bigint: true }).ino)
      return { kind: 'gone' };
    if (!statSync(draftPath, { throwIfNoEntry: false })) return { kind: 'draft removed' };
    renameSync(draftPath, path);
    return { kind: 'replaced', bytes: written };
  } finally {
    if (draft) await Promise.allSettled([draft.close(), rm(draftPath, { force: true })]);
  }
}

/** Gives the block itself if nothing changed. Each entry follows a line break, which the head does not. */
function sweepLines(block: Buffer, sweep: Sweep): Buffer {
  const pieces: Buffer[] = [];
  let copied = 0;
  for (let at = block.indexOf(NEWLINE), next; at !== -1; at = next) {
    next = block.indexOf(NEWLINE, at + 1);
    const lineEnd = next === -1 ? block.length : next;
    const end = block[lineEnd - 1] === COMMA ? lineEnd - 1 : lineEnd;
    const entry = parseEntry(block.toString('utf8', at + 1, end));
    if (!sweep.change(entry)) continue;
    pieces.push(block.subarray(copied, at + 1), Buffer.from(entryText(entry)));
    copied = end;
  }
  return pieces.length === 0 ? block : Buffer.concat([...pieces, block.subarray(copied)]);
}

function parseEntry(text: string): HarEntry {
  try {
    return JSON.parse(text) as HarEntry;
  } catch {
    // The parser's own message quotes the text, which is not for the log.
    throw new Error('one of its lines is no entry');
  }
}

/** Whole lines, up to a line break or to `end`. */
async function readLines(source: FileHandle, start: number, end: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for (let at = start; ; at += BLOCK_BYTES) {
    const piece = await read(source, at, Math.min(at + BLOCK_BYTES, end));
    const cut = at + piece.length === end ? piece.length : piece.lastIndexOf(NEWLINE);
    if (cut > 0)
      return at === start ? piece.subarray(0, cut) : Buffer.concat([...pieces, piece.subarray(0, cut)]);
    pieces.push(piece);
  }
}

function read(source: FileHandle, start: number, end: number): Promise<Buffer> {
  return readAt(source, Buffer.allocUnsafe(end - start), start);
}
