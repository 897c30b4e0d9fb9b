/**
 * What happens to a recording's parts after their last entry: each is swept if it is stale, synced, and only then
 * reported. That runs beside the writing of the next part, one part at a time.
 *
 * A part is stale if a value was found secret after its entries were redacted or swept. Its tail then says `_unswept`,
 * so whatever a crash leaves is marked.
 */
import { open, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, HartapError } from '../../core/errors.js';
import { Turns } from '../../core/turns.js';
import { TAIL_BYTES, tailText, type Tail } from '../../har/file/layout.js';
import type { HarEntry } from '../../har/types.js';
import { diskReason, sync, syncFolder, writeAt } from './disk.js';
import type { SecretMarks } from './sinks.js';
import { sweepFile } from './sweep.js';

/** A sweep can itself find a secret, and so make files stale again. */
const MAX_SWEEPS = 2;
/** Another hartap that starts in the same folder takes a draft for what a crash left, and removes it. */
const MAX_DRAFTS = 3;

/** What a recording has found secret. */
export interface Findings {
  /** Rises when a value is found that earlier entries may hold. */
  readonly lateFinds: number;
  readonly overflowed: boolean;
  /** `index` counts from the recording's first entry. Tells whether the entry changed. */
  sweep(entry: HarEntry, index: number): boolean;
}

export interface Part {
  readonly path: string;
  /** The index of its first entry in the recording. */
  readonly first: number;
  bytes: number;
  /** As it is in the file. */
  tail: Tail;
  /** It is stale when `lateFinds` is above this. */
  cleanAt: number;
}

export type FileNews = { readonly path: string } & (
  | { readonly kind: 'rotated'; readonly bytes: number }
  /** A rotated part is swept and synced. */
  | { readonly kind: 'finished' }
  /** For `max_total`. It may be a file of an earlier recording. */
  | { readonly kind: 'deleted'; readonly wasStale: boolean }
);

export interface Surroundings {
  readonly findings: Findings;
  /** Resolves when a sweep may take its next step, and rejects if sweeps are to be given up. */
  turn(): Promise<void>;
  log(level: 'info' | 'warn' | 'error', fields: Record<string, unknown>, message: string): void;
  tell(news: FileNews): void;
}

interface PartListener {
  resized(part: Part, byBytes: number): void;
  /** Another program has moved or deleted it. */
  lost(part: Part): void;
}

export class Finisher {
  readonly #around: Surroundings;
  readonly #listener: PartListener;
  readonly #turns = new Turns();
  /** Those that still exist, as far as is known. */
  readonly #parts = new Map<string, Part>();
  /** Those that are not being swept, and whose tails say that they are swept. */
  readonly #unmarked = new Set<Part>();
  #syncFailure: { readonly part: Part; readonly error: HartapError } | undefined;
  #sweepFailure: HartapError | undefined;

  constructor(around: Surroundings, listener: PartListener) {
    this.#around = around;
    this.#listener = listener;
  }

  get anyStale(): boolean {
    for (const part of this.#parts.values()) if (this.#isStale(part)) return true;
    return false;
  }

  bytesOf(path: string): number | undefined {
    return this.#parts.get(path)?.bytes;
  }

  add(part: Part, report: () => void): void {
    this.#parts.set(part.path, part);
    this.#watch(part);
    void this.#turns.take(async () => {
      const isSwept = await this.#catchUp(part);
      if (this.#has(part) && this.#syncFailure?.part !== part) report();
      if (isSwept) this.#around.tell({ kind: 'finished', path: part.path });
    });
  }

  /** For a part that was added. Tells the same as `#catchUp`. */
  async again(path: string): Promise<boolean> {
    const part = this.#parts.get(path);
    return part !== undefined && this.#turns.take(() => this.#catchUp(part));
  }

  /** Before the file is deleted. Tells whether it was stale. */
  forget(path: string): boolean {
    const part = this.#parts.get(path);
    this.#parts.delete(path);
    if (part) this.#unmarked.delete(part);
    return part !== undefined && this.#isStale(part);
  }

  /** Brings the tails of the parts that have become stale up to date. */
  async markStale(): Promise<void> {
    for (const part of this.#unmarked) {
      if (!this.#isStale(part)) continue;
      this.#unmarked.delete(part);
      // What fails here is tried again, and reported, by the part's last sweep.
      await this.#withFile(part, (file) => this.#setTail(part, file)).catch(() => {});
    }
  }

  /** For a writer that cannot sweep, and learns only at its end what is true of all its parts. */
  markAll(marks: SecretMarks): Promise<void> {
    return this.#turns.take(async () => {
      for (const part of this.#parts.values()) {
        const tail = { ...part.tail, ...marks };
        await this.#withFile(part, (file) => this.#setTail(part, file, tail).then(() => sync(file))).catch(
          (error: unknown) => this.#failure('mark', part, error),
        );
      }
    });
  }

  /** Takes the last part, and sweeps all that are stale. Throws if one stays so, or is not synced. */
  finishAll(last: Part): Promise<void> {
    this.#parts.set(last.path, last);
    this.#watch(last);
    return this.#turns.take(async () => {
      for (let sweeps = 0, again = true; again && sweeps < MAX_SWEEPS; sweeps++) {
        again = false;
        await this.markStale();
        for (const part of this.#parts.values()) {
          if (this.#isStale(part) || (part === last && sweeps === 0))
            again = (await this.#finish(part)) || again;
        }
      }
      await this.markStale();
      if (this.#syncFailure) throw this.#syncFailure.error;
      if (this.anyStale)
        throw this.#sweepFailure ?? new HartapError('RECORDING', 'the last sweep still found new secrets');
    });
  }

  #has(part: Part): boolean {
    return this.#parts.has(part.path);
  }

  #watch(part: Part): void {
    if (this.#has(part) && !part.tail.unswept) this.#unmarked.add(part);
  }

  #isStale(part: Part): boolean {
    return this.#around.findings.lateFinds > part.cleanAt;
  }

  /** Tells whether the part is rid of all that was known at the call. Finds may never cease, so it can still be stale. */
  async #catchUp(part: Part): Promise<boolean> {
    const known = this.#around.findings.lateFinds;
    for (let sweeps = 1; (await this.#finish(part)) && sweeps < MAX_SWEEPS; sweeps++);
    return this.#has(part) && part.cleanAt >= known;
  }

  /** Tells whether its sweep found a secret. Never rejects. */
  async #finish(part: Part): Promise<boolean> {
    let found = false;
    if (this.#isStale(part)) {
      this.#unmarked.delete(part);
      try {
        await this.#withFile(part, (file) => this.#sweep(part, file, () => (found = true)));
      } catch (error) {
        this.#sweepFailure = this.#failure('sweep', part, error);
      }
      this.#watch(part);
      // What was found during the sweep may have come with the last write.
      await this.markStale();
    }
    try {
      await this.#withFile(part, (file) => sync(file).then(() => syncFolder(dirname(part.path))));
    } catch (error) {
      this.#syncFailure = { part, error: this.#failure('sync', part, error) };
    }
    return found;
  }

  async #sweep(part: Part, source: FileHandle, onFind: () => void, drafts = 1): Promise<void> {
    const { findings } = this.#around;
    await this.#setTail(part, source);
    const cleanAt = findings.lateFinds;
    let index = part.first;
    let { tail } = part;
    const swept = await sweepFile({
      path: part.path,
      bytes: part.bytes,
      source,
      change(entry) {
        const before = findings.lateFinds;
        const isChanged = findings.sweep(entry, index++);
        if (findings.lateFinds > before) onFind();
        return isChanged;
      },
      turn: () => this.#around.turn(),
      tail: () => tailText((tail = this.#tailOf({ ...part, cleanAt }))),
      isWanted: () => this.#has(part),
    });
    if (swept.kind === 'gone') return this.#lose(part);
    if (swept.kind === 'draft removed') {
      if (drafts === MAX_DRAFTS) throw new Error('another program keeps removing its draft');
      return this.#sweep(part, source, onFind, drafts + 1);
    }
    if (swept.kind === 'replaced') {
      const byBytes = swept.bytes - part.bytes;
      Object.assign(part, { bytes: swept.bytes, tail, cleanAt });
      return this.#listener.resized(part, byBytes);
    }
    part.cleanAt = cleanAt;
    await this.#setTail(part, source);
  }

  #tailOf(part: Part): Tail {
    return {
      ...part.tail,
      unswept: this.#isStale(part),
      secretsOverflowed: this.#around.findings.overflowed,
    };
  }

  async #setTail(part: Part, file: FileHandle, given?: Tail): Promise<void> {
    if ((await file.stat()).size !== part.bytes) throw new Error('another program has changed it');
    const tail = given ?? this.#tailOf(part);
    await writeAt(file, Buffer.from(tailText(tail)), part.bytes - TAIL_BYTES);
    part.tail = tail;
  }

  async #withFile(part: Part, use: (file: FileHandle) => Promise<void>): Promise<void> {
    if (!this.#has(part)) return;
    const file = await open(part.path, 'r+').catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
    });
    if (file) await use(file).finally(() => file.close());
    else this.#lose(part);
  }

  #lose(part: Part): void {
    if (this.forget(part.path))
      this.#around.log('warn', { file: part.path }, 'a file was moved or deleted before it could be swept');
    this.#listener.lost(part);
  }

  #failure(step: string, { path }: Part, cause: unknown): HartapError {
    const err = new HartapError('RECORDING', `cannot ${step} ${path}: ${diskReason(cause)}`, cause);
    this.#around.log('error', { err, file: path }, err.message);
    return err;
  }
}
