/** One HAR file on disk. From the moment that it has its name, it is valid JSON after every write. */
import { link, open, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../core/errors.js';
import { nameAt } from '../../core/text/recording-names.js';
import { TAIL_BYTES, tailText, type Tail } from '../../har/file/layout.js';
import { writeAt } from './disk.js';
import { draftName } from './folder.js';

const MAX_NAME_TRIES = 1000;

export class HarFile {
  readonly path: string;
  /** The time in its name. */
  readonly namedAt: number;
  readonly openedAt = performance.now();
  entries = 0;
  readonly #handle: FileHandle;
  #tailAt: number;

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
      await writeAt(handle, Buffer.from(head + tailText({ dropped: 0, unfinished: true })), 0);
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

  /** `bytes` are that many lines, each after its separator, and a tail. If it fails, the file has its old entries. */
  async append(bytes: Buffer, lines: number): Promise<void> {
    try {
      await writeAt(this.#handle, bytes, this.#tailAt);
    } catch (error) {
      // Neither step needs room that the file did not have.
      await this.#handle.truncate(this.bytes);
      await writeAt(this.#handle, bytes.subarray(-TAIL_BYTES), this.#tailAt);
      throw error;
    }
    this.#tailAt += bytes.length - TAIL_BYTES;
    this.entries += lines;
  }

  async close(tail: Tail): Promise<void> {
    await this.append(Buffer.from(tailText(tail)), 0).finally(() => this.#handle.close());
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
