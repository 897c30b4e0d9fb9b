/** A recording as files in a folder: it rotates them, and keeps the folder within `max_total`. */
import { rm } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Logger } from 'pino';
import { HartapError, messageOf } from '../../core/errors.js';
import type { RecordingSettings } from '../../core/settings.js';
import { makeOwnFolder } from '../../core/system/own-folders.js';
import { entryText, headText, separator, TAIL_BYTES } from '../../har/file/layout.js';
import type { HarEntry } from '../../har/types.js';
import { listOwnFiles, type OwnFile } from './folder.js';
import { HarFile, type Losses } from './har-file.js';
import type { Sink, SinkWriter } from './sinks.js';

type FolderSettings = Pick<RecordingSettings, 'dir' | 'rotate' | 'maxTotalBytes' | 'whenFull'>;

/** Without limits, each recording is one file of any size. */
export function fileSink(dir: string, limits: Partial<Omit<FolderSettings, 'dir'>> = {}): Sink {
  const {
    rotate = { bytes: Infinity, everyMs: Infinity },
    maxTotalBytes = Infinity,
    whenFull = 'stop',
  } = limits;
  const settings = { dir: resolve(dir), rotate, maxTotalBytes, whenFull };
  return folderSink(() => settings);
}

/** Asks for its limits at each write, so that a reload changes them. */
export function folderSink(settings: () => FolderSettings, log?: Logger): Sink {
  return { open: (head) => new FolderWriter(settings, headText(head), log).open() };
}

class FolderWriter implements SinkWriter {
  readonly #settings: () => FolderSettings;
  readonly #dir: string;
  readonly #head: string;
  readonly #log: Logger | undefined;
  #file!: HarFile;
  /** The files of this recording that still exist. */
  #paths: readonly string[] = [];
  /** hartap's other files in the folder, oldest first. */
  #others: OwnFile[] = [];
  #othersBytes = 0;
  /** Of this recording's earlier parts. */
  readonly #earlier = { entries: 0, bytes: 0, dropped: 0, gaps: 0 };

  constructor(settings: () => FolderSettings, head: string, log: Logger | undefined) {
    this.#settings = settings;
    this.#dir = settings().dir;
    this.#head = head;
    this.#log = log;
  }

  get stored(): NonNullable<SinkWriter['stored']> {
    const { entries, bytes } = this.#earlier;
    return { files: this.#paths, entries: entries + this.#file.entries, bytes: bytes + this.#file.bytes };
  }

  get #emptyBytes(): number {
    return Buffer.byteLength(this.#head) + TAIL_BYTES;
  }

  open(): Promise<this> {
    return this.#explained(async () => {
      await makeOwnFolder(this.#dir, 0o700);
      await this.#survey();
      await this.#makeRoom(this.#emptyBytes);
      this.#file = await HarFile.create(this.#dir, Date.now(), this.#head);
      this.#paths = [this.#file.path];
      return this;
    });
  }

  write(entries: readonly HarEntry[], dropped: number, gaps = 0): Promise<void> {
    const losses = { dropped, gaps };
    return this.#explained(async () => {
      if (await this.#file.isDeleted()) await this.#replaceDeleted(losses);
      const { rotate, maxTotalBytes, whenFull } = this.#settings();
      // Dropping the oldest file must not mean dropping everything.
      const partBytes = Math.min(rotate.bytes, whenFull === 'drop-oldest' ? maxTotalBytes / 2 : Infinity);
      const lines: string[] = [];
      let bytes = this.#file.bytes;
      let isDue = performance.now() - this.#file.openedAt >= rotate.everyMs;
      const flush = (): Promise<void> => this.#file.append(lines.splice(0), this.#inThisPart(losses));
      for (const entry of entries) {
        const text = entryText(entry);
        const textBytes = Buffer.byteLength(text);
        let index = this.#file.entries + lines.length;
        const lineBytes = separator(index).length + textBytes;
        if (index > 0 && (isDue || bytes + lineBytes > partBytes)) {
          await flush();
          // A recording that has to stop should not end on an empty part.
          if (whenFull === 'stop') await this.#makeRoom(bytes + this.#emptyBytes + lineBytes);
          await this.#rotate(losses);
          bytes = this.#file.bytes;
          index = 0;
        }
        isDue = false;
        bytes += separator(index).length + textBytes;
        if (this.#othersBytes + bytes > maxTotalBytes) {
          await flush();
          await this.#makeRoom(bytes);
        }
        lines.push(separator(index) + text);
      }
      await flush();
    });
  }

  close(dropped: number, gaps = 0): Promise<void> {
    return this.#explained(() => this.#file.close(this.#inThisPart({ dropped, gaps })));
  }

  #inThisPart({ dropped, gaps }: Losses): Losses {
    return { dropped: dropped - this.#earlier.dropped, gaps: gaps - this.#earlier.gaps };
  }

  async #rotate(losses: Losses): Promise<void> {
    const full = this.#file;
    this.#file = await HarFile.create(this.#dir, Math.max(Date.now(), full.namedAt + 1), this.#head);
    this.#paths = [...this.#paths, this.#file.path];
    this.#others.push({ path: full.path, bytes: full.bytes });
    this.#othersBytes += full.bytes;
    const earlier = this.#earlier;
    const lostInPart = this.#inThisPart(losses);
    earlier.entries += full.entries;
    earlier.bytes += full.bytes;
    Object.assign(earlier, losses);
    await full.close(lostInPart);
    this.#log?.info({ file: full.path, entries: full.entries, next: this.#file.path }, 'recording rotated');
  }

  async #replaceDeleted(losses: Losses): Promise<void> {
    this.#log?.warn({ file: this.#file.path }, 'the file being recorded to was deleted');
    await makeOwnFolder(this.#dir, 0o700);
    await this.#rotate(losses);
    await this.#survey(this.#file.path);
  }

  async #survey(current?: string): Promise<void> {
    const files = await listOwnFiles(this.#dir);
    const existing = new Set(files.map((file) => file.path));
    this.#paths = this.#paths.filter((path) => existing.has(path));
    this.#others = files.filter((file) => file.path !== current);
    this.#othersBytes = this.#others.reduce((sum, file) => sum + file.bytes, 0);
  }

  /** Sees to it that `bytes` fit beside the other files. */
  async #makeRoom(bytes: number): Promise<void> {
    const { maxTotalBytes, whenFull } = this.#settings();
    const fits = (): boolean => this.#othersBytes + bytes <= maxTotalBytes;
    // The operator may have moved files away since they were counted.
    if (!fits()) await this.#survey(this.#paths.at(-1));
    while (!fits()) {
      const oldest = whenFull === 'drop-oldest' && bytes <= maxTotalBytes ? this.#others.shift() : undefined;
      if (!oldest) {
        const problem = `the recordings in ${this.#dir} have reached max_total (${maxTotalBytes} bytes)`;
        throw new HartapError('RECORDING', `${problem}; delete some, or raise it`);
      }
      await rm(oldest.path, { force: true });
      this.#othersBytes -= oldest.bytes;
      this.#paths = this.#paths.filter((path) => path !== oldest.path);
      this.#log?.info({ file: oldest.path }, 'deleted the oldest recording, to stay within max_total');
    }
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof HartapError) throw error;
      const reason = messageOf(error).replace(/^(E[A-Z]+): (.*?), \w+( .*)?$/s, '$2 ($1)');
      throw new HartapError('RECORDING', `cannot write to ${this.#dir}: ${reason}`, error);
    }
  }
}
