/** A recording as files in a folder: it rotates them, and keeps the folder within `max_total`. */
import { rm } from 'node:fs/promises';
import { basename } from 'node:path';
import { HartapError } from '../../core/errors.js';
import type { RecordingSettings } from '../../core/settings.js';
import { makeOwnFolder } from '../../core/system/own-folders.js';
import { continuing, TAIL_BYTES, tailText, type Tail } from '../../har/file/layout.js';
import { diskReason } from './disk.js';
import { Finisher, type Part, type Surroundings } from './finisher.js';
import { listOwnFiles, type OwnFile } from './folder.js';
import { HarFile } from './har-file.js';
import { COMMA_BYTES, type Lines } from './lines.js';
import type { SecretMarks, Stored } from './sinks.js';

export type FolderSettings = Pick<RecordingSettings, 'dir' | 'rotate' | 'maxTotalBytes' | 'whenFull'>;

/** As a sink is told them. */
export interface Losses {
  readonly dropped: number;
  readonly gaps: number;
}

function emptyBytes(head: string): number {
  return Buffer.byteLength(head) + TAIL_BYTES;
}

export class FolderWriter {
  /** A reload changes them, but not the folder. */
  limits: Omit<FolderSettings, 'dir'>;
  readonly #dir: string;
  readonly #head: string;
  readonly #around: Surroundings;
  readonly #finisher: Finisher;
  #file!: HarFile;
  /** The `cleanAt` of the current part. */
  #cleanAt = 0;
  /** `lateFinds` before the next lines were redacted. A part may begin amid them. */
  #findsBeforeLines = 0;
  #lastPart: Part | undefined;
  /** The files of this recording that still exist. */
  #paths: readonly string[] = [];
  /** hartap's other files in the folder, oldest first. */
  #others: OwnFile[] = [];
  #othersBytes = 0;
  /** Of this recording's earlier parts. `bytes` also has what sweeps have added. */
  readonly #earlier = { entries: 0, bytes: 0, dropped: 0, gaps: 0 };

  constructor(settings: FolderSettings, head: string, around: Surroundings) {
    this.limits = settings;
    this.#dir = settings.dir;
    this.#head = head;
    this.#around = around;
    this.#finisher = new Finisher(around, {
      resized: (part, byBytes) => this.#resized(part, byBytes),
      lost: (part) => {
        // The last one stays, or the stop would have nothing to report.
        if (part !== this.#lastPart) this.#paths = this.#paths.filter((path) => path !== part.path);
      },
    });
  }

  get stored(): Stored {
    const { entries, bytes } = this.#earlier;
    return { files: this.#paths, entries: entries + this.#file.entries, bytes: bytes + this.#file.bytes };
  }

  /** Whether a file may hold a value that was found secret. */
  get isStale(): boolean {
    return (
      this.#around.findings.lateFinds > (this.#lastPart?.cleanAt ?? this.#cleanAt) || this.#finisher.anyStale
    );
  }

  get #nextHead(): string {
    return continuing(this.#head, basename(this.#file.path));
  }

  open(): Promise<this> {
    return this.#explained(async () => {
      await makeOwnFolder(this.#dir, 0o700);
      await this.#survey();
      await this.#makeRoom(emptyBytes(this.#head));
      this.#file = await HarFile.create(this.#dir, Date.now(), this.#head);
      this.#paths = [this.#file.path];
      return this;
    });
  }

  write(lines: Lines, losses: Losses): Promise<void> {
    return this.#explained(async () => {
      await this.#finisher.markStale();
      if (await this.#file.isDeleted()) await this.#replaceDeleted(losses);
      const { rotate, maxTotalBytes, whenFull } = this.limits;
      // Dropping the oldest file must not mean dropping everything.
      const partBytes = Math.min(rotate.bytes, whenFull === 'drop-oldest' ? maxTotalBytes / 2 : Infinity);
      let bytes = this.#file.bytes;
      let isDue = performance.now() - this.#file.openedAt >= rotate.everyMs;
      let from = 0;
      const flush = async (to: number): Promise<void> => {
        const text = lines.withTail(from, to, tailText({ ...this.#tail(losses), unfinished: true }));
        await this.#file.append(
          text.subarray(to > from && this.#file.entries === 0 ? COMMA_BYTES : 0),
          to - from,
        );
        from = to;
      };
      const isFirst = (index: number): boolean => index === from && this.#file.entries === 0;
      for (let index = 0; index < lines.count; index++) {
        const lineBytes = lines.bytesOf(index);
        if (!isFirst(index) && (isDue || bytes + lineBytes > partBytes)) {
          await flush(index);
          // A recording that has to stop should not end on an empty part.
          if (whenFull === 'stop') await this.#makeRoom(bytes + emptyBytes(this.#nextHead) + lineBytes);
          await this.#rotate(losses);
          bytes = this.#file.bytes;
        }
        isDue = false;
        bytes += lineBytes - (isFirst(index) ? COMMA_BYTES : 0);
        if (this.#othersBytes + bytes > maxTotalBytes) {
          await flush(index);
          await this.#makeRoom(bytes);
        }
      }
      await flush(lines.count);
      this.#findsBeforeLines = this.#around.findings.lateFinds;
    });
  }

  async sweepAgain(path: string): Promise<boolean> {
    return !this.#lastPart && this.#finisher.again(path);
  }

  /** Writes the last counts, and `marks` into every part. */
  close(losses: Losses, marks?: SecretMarks): Promise<void> {
    const part = (this.#lastPart = this.#toPart({ ...this.#tail(losses), ...marks }));
    return this.#explained(async () => {
      await this.#file.close(part.tail);
      if (marks?.unswept || marks?.secretsOverflowed) await this.#finisher.markAll(marks);
    });
  }

  /** After `close`: sweeps and syncs. */
  async finish(): Promise<void> {
    const last = this.#lastPart!;
    await this.#finisher.finishAll(last);
    if (this.isStale)
      throw new HartapError('RECORDING', `cannot sweep ${last.path}: it was moved or deleted`);
    // A placeholder can be longer than its secret. Where no room can be made, the excess stays.
    if (this.limits.whenFull === 'drop-oldest') await this.#makeRoom(last.bytes).catch(() => {});
  }

  #tail({ dropped, gaps }: Losses): Tail {
    const { lateFinds, overflowed } = this.#around.findings;
    return {
      dropped: dropped - this.#earlier.dropped,
      uncounted: gaps > this.#earlier.gaps,
      unswept: lateFinds > this.#cleanAt,
      secretsOverflowed: overflowed,
    };
  }

  #toPart(tail: Tail): Part {
    const { path, bytes } = this.#file;
    return { path, bytes, tail, first: this.#earlier.entries, cleanAt: this.#cleanAt };
  }

  #resized({ path, bytes }: Part, byBytes: number): void {
    this.#earlier.bytes += byBytes;
    const index = this.#others.findLastIndex((file) => file.path === path);
    if (index === -1) return;
    this.#othersBytes += bytes - this.#others[index]!.bytes;
    this.#others[index] = { path, bytes };
  }

  async #rotate(losses: Losses): Promise<void> {
    const full = this.#file;
    const next = await HarFile.create(this.#dir, Math.max(Date.now(), full.namedAt + 1), this.#nextHead);
    const part = this.#toPart(this.#tail(losses));
    this.#file = next;
    this.#cleanAt = this.#findsBeforeLines;
    this.#paths = [...this.#paths, next.path];
    this.#others.push({ path: full.path, bytes: full.bytes });
    this.#othersBytes += full.bytes;
    this.#earlier.entries += full.entries;
    this.#earlier.bytes += full.bytes;
    Object.assign(this.#earlier, losses);
    const facts = { file: full.path, entries: full.entries, next: next.path };
    const report = (): void => this.#around.log('info', facts, 'recording rotated');
    this.#around.tell({ kind: 'rotated', path: full.path, bytes: full.bytes });
    await full.close(part.tail).finally(() => this.#finisher.add(part, report));
  }

  async #replaceDeleted(losses: Losses): Promise<void> {
    this.#around.log('warn', { file: this.#file.path }, 'the file being recorded to was deleted');
    await makeOwnFolder(this.#dir, 0o700);
    await this.#rotate(losses);
    await this.#survey(this.#file.path);
  }

  async #survey(current?: string): Promise<void> {
    const files = await listOwnFiles(this.#dir);
    const existing = new Set(files.map((file) => file.path));
    this.#paths = this.#paths.filter((path) => existing.has(path));
    // A sweep may have replaced a part while the folder was being read.
    this.#others = files
      .filter(({ path }) => path !== current)
      .map(({ path, bytes }) => ({ path, bytes: this.#finisher.bytesOf(path) ?? bytes }));
    this.#othersBytes = this.#others.reduce((sum, file) => sum + file.bytes, 0);
  }

  /** Sees to it that `bytes` fit beside the other files. */
  async #makeRoom(bytes: number): Promise<void> {
    const { maxTotalBytes, whenFull } = this.limits;
    const fits = (): boolean => this.#othersBytes + bytes <= maxTotalBytes;
    // The operator may have moved files away since they were counted.
    if (!fits()) await this.#survey(this.#paths.at(-1));
    while (!fits()) {
      const oldest = whenFull === 'drop-oldest' && bytes <= maxTotalBytes ? this.#others.shift() : undefined;
      if (!oldest) {
        const problem = `the recordings in ${this.#dir} have reached max_total (${maxTotalBytes} bytes)`;
        throw new HartapError('RECORDING', `${problem}; delete some, or raise it`);
      }
      const wasStale = this.#finisher.forget(oldest.path);
      await rm(oldest.path, { force: true });
      this.#othersBytes -= oldest.bytes;
      this.#around.tell({ kind: 'deleted', path: oldest.path, wasStale });
      this.#paths = this.#paths.filter((path) => path !== oldest.path);
      this.#around.log(
        'info',
        { file: oldest.path },
        'deleted the oldest recording, to stay within max_total',
      );
    }
  }

  async #explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (error instanceof HartapError) throw error;
      throw new HartapError('RECORDING', `cannot write to ${this.#dir}: ${diskReason(error)}`, error);
    }
  }
}
