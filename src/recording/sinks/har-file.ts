/** One HAR file on disk. From the moment that it has its name, it is valid JSON after every write. */
import { link, open, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../core/errors.js';
import { TAIL_BYTES, tailText, type Doubt } from '../../har/file/layout.js';
import { draftName, nameAt } from './folder.js';

const MAX_NAME_TRIES = 1000;
/** Writes up to this size go through one buffer. With a new one for each, tens of megabytes would await collection. */
const ROOM_BYTES = 2 * 1024 * 1024;

/** As a sink is told them. */
export interface Losses {
  readonly dropped: number;
  readonly gaps: number;
}

export class HarFile {
  readonly path: string;
  /** The time in its name. */
  readonly namedAt: number;
  readonly openedAt = performance.now();
  entries = 0;
  readonly #handle: FileHandle;
  #tailAt: number;
  #room: Buffer | undefined;

  private constructor(handle: FileHandle, path: string, namedAt: number, tailAt: number) {
    this.#handle = handle;
    this.path = path;
    this.namedAt = namedAt;
    this.#tailAt = tailAt;
  }

  /** Named for the first free millisecond from `time` on. */
  static async create(dir: string, time: number, head: string): Promise<HarFile> {
    const draft = join(dir, draftName());
    const handle = await open(draft, 'wx', 0o600);
    try {
      await writeAt(handle, Buffer.from(head + tailText(0, '_unfinished')), 0);
      for (let at = time; at < time + MAX_NAME_TRIES; at++) {
        const path = join(dir, nameAt(at));
        if (await giveName(draft, path)) return new HarFile(handle, path, at, Buffer.byteLength(head));
      }
      throw new Error('found no free name');
    } catch (error) {
      await handle.close();
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  get bytes(): number {
    return this.#tailAt + TAIL_BYTES;
  }

  async isDeleted(): Promise<boolean> {
    return (await this.#handle.stat()).nlink === 0;
  }

  /** Each line begins with its separator. If it fails, the file is as it was. */
  append(lines: readonly string[], { dropped, gaps }: Losses): Promise<void> {
    return this.#write(lines, dropped, gaps > 0 ? '_uncounted' : '_unfinished');
  }

  async #write(lines: readonly string[], dropped: number, doubt: Doubt | undefined): Promise<void> {
    const bytes = this.#encode([...lines, tailText(dropped, doubt)]);
    try {
      await writeAt(this.#handle, bytes, this.#tailAt);
    } catch (error) {
      // Neither step needs room that the file did not have.
      await this.#handle.truncate(this.bytes);
      await writeAt(this.#handle, bytes.subarray(-TAIL_BYTES), this.#tailAt);
      throw error;
    }
    this.#tailAt += bytes.length - TAIL_BYTES;
    this.entries += lines.length;
  }

  #encode(texts: readonly string[]): Buffer {
    const mostBytes = 3 * texts.reduce((sum, text) => sum + text.length, 0);
    if (mostBytes > ROOM_BYTES) return Buffer.concat(texts.map((text) => Buffer.from(text)));
    const room = (this.#room ??= Buffer.allocUnsafe(ROOM_BYTES));
    return room.subarray(
      0,
      texts.reduce((at, text) => at + room.write(text, at), 0),
    );
  }

  async close({ dropped, gaps }: Losses): Promise<void> {
    try {
      await this.#write([], dropped, gaps > 0 ? '_uncounted' : undefined);
    } finally {
      this.#room = undefined;
      await this.#handle.close();
    }
  }
}

/** A write that meets the end of the disk is short. It is the next one that fails. */
async function writeAt(handle: FileHandle, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** False if the name is taken. Unlike `rename`, `link` never overwrites, but some file systems lack it. */
async function giveName(draft: string, path: string): Promise<boolean> {
  try {
    await link(draft, path);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || (await stat(path).catch(() => undefined))) return false;
    await rename(draft, path);
  }
  return true;
}
