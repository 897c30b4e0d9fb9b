/**
 * A recording as the subject of the page. If its file was still being written when it was opened, the files that
 * continue it are shown too, with their entries numbered on. A place's third number is the index of its file.
 */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Readable } from 'node:stream';
import { HartapError } from '../core/errors.js';
import { Turns } from '../core/turns.js';
import type { Source } from '../har/file/merge.js';
import { pathOf, type HarInput, type SourceOptions } from '../har/file/source.js';
import type { HarEntry } from '../har/types.js';
import type { About, Batch, Place, Row } from './protocol.js';
import { RecordingFile } from './recording-file.js';
import { beginningOf, isUnfinished, MAX_FILES, Successors } from './rotation.js';
import type { Subject } from './subject.js';

/** Beyond the first file: its index, how many entries lie before it, the seal of the files that have them. */
const CURSOR = /^(?:p(\d{1,4})x(\d{1,15})x(\w*)\.)?(.*)$/s;

export interface RecordingOptions extends SourceOptions {
  /** The file was found in a folder, and stands for its recording. */
  readonly isWhole?: boolean;
}

interface Part {
  readonly path: string;
  readonly file: RecordingFile;
  about: About;
}

export class Recording implements Subject {
  readonly name: string;
  readonly mode: Subject['mode'];
  readonly #parts: Part[];
  readonly #successors: Successors | undefined;
  readonly #lookups = new Turns();

  static async open(given: HarInput, options?: RecordingOptions): Promise<Recording> {
    const first = options?.isWhole && typeof given === 'string' ? await beginningOf(given) : given;
    const [path, file] = [pathOf(first), await RecordingFile.open(first, options)];
    return new Recording(
      { path, file, about: {} },
      file.canGrow && (path !== given || (await isUnfinished(path))),
    );
  }

  private constructor(first: Part, mayRotate: boolean) {
    this.name = basename(first.path);
    this.mode = first.file.canGrow ? 'followed' : 'served';
    this.#parts = [first];
    this.#successors = mayRotate ? new Successors() : undefined;
  }

  async rows(cursor: string): Promise<Batch<Row>> {
    const batch = await this.#read(cursor, async (part, inner, index, before) => {
      const own = await part.file.rows(inner);
      part.about = { ...part.about, ...own.about };
      if (index === 0) return own;
      const placed = (row: Row): Row => ({
        ...row,
        number: before + row.number,
        place: [row.place[0], row.place[1], index],
      });
      return { ...own, items: own.items.map(placed) };
    });
    return this.#parts.length > 1
      ? { ...batch, about: together(this.#parts.map(({ about }) => about)) }
      : batch;
  }

  scan(cursor: string, picks: (entry: HarEntry) => boolean): Promise<Batch<number>> {
    return this.#read(cursor, async ({ file }, inner, _, before) => {
      const own = await file.scan(inner, picks);
      return { ...own, items: own.items.map((number) => before + number) };
    });
  }

  async entry(place: Place): Promise<HarEntry> {
    const entry = await this.#fileOf(place).entryAt(place);
    if (!entry) throw new HartapError('NOT_FOUND', 'The file no longer has this entry');
    return entry;
  }

  /** What cannot be read as an entry is passed on as it is, and the page says what is wrong with it. */
  async json(place: Place): Promise<string | Readable> {
    const file = this.#fileOf(place);
    const entry = await file.entryAt(place);
    if (entry) return JSON.stringify(entry);
    const bytes = file.bytesAt(place);
    await once(bytes, 'ready');
    return bytes;
  }

  async sources(): Promise<Source[]> {
    const inodes = await this.#inodes(this.#parts.length - 1);
    let count = 0;
    return this.#parts.filter((_, i) => inodes[i] !== '').map(({ file }) => file.source(() => ++count));
  }

  close(): Promise<void> {
    return this.#parts[0]!.file.close();
  }

  #fileOf([, , index = 0]: Place): RecordingFile {
    const part = this.#parts[index];
    if (!part) throw new HartapError('NOT_FOUND', 'The recording has no such file');
    return part.file;
  }

  async #read<Item>(
    cursor: string,
    read: (part: Part, cursor: string, index: number, before: number) => Promise<Batch<Item>>,
  ): Promise<Batch<Item>> {
    const [, digits = '0', count = '0', seal = '', inner = ''] = CURSOR.exec(cursor)!;
    const [index, before] = [Number(digits), Number(count)];
    // A file has all its entries before the next is made, so this comes before the reading.
    await this.#lookups.take(() => this.#lookForNext());
    const isLast = index === this.#parts.length - 1;
    const inodes = await this.#inodes(isLast ? index : index + 1);
    const cursorAt = (at: number, entries: number, own: string): string =>
      at === 0 ? own : `p${at}x${entries}x${sealOf(inodes.slice(0, at))}.${own}`;
    const none = { items: [], progress: 0, about: {} };
    const part = this.#parts[index];
    const isGone = inodes[index] === '';
    if (!part || (index > 0 && seal !== sealOf(inodes.slice(0, index))) || (isGone && inner !== ''))
      return { ...none, cursor: '', state: 'replaced' };
    if (isGone) return { ...none, cursor: cursorAt(index + 1, before, ''), state: 'more' };

    const batch = await read(part, inner, index, before);
    if (batch.state === 'replaced') return batch;
    if (batch.state === 'more' || isLast) return { ...batch, cursor: cursorAt(index, before, batch.cursor) };
    const entries = before + (Number.parseInt(batch.cursor) || 0);
    return { ...batch, cursor: cursorAt(index + 1, entries, ''), state: 'more' };
  }

  async #lookForNext(): Promise<void> {
    if (this.#parts.length === MAX_FILES) return;
    const path = await this.#successors?.of(this.#parts.at(-1)!.path);
    const file = path && (await RecordingFile.open(path).catch(() => undefined));
    if (path && file) this.#parts.push({ path, file, about: {} });
  }

  /** Of the first files. A sweep gives a file another, and one that was deleted has none. */
  #inodes(count: number): Promise<string[]> {
    const inodeOf = ({ path }: Part): Promise<string> =>
      stat(path, { bigint: true }).then(
        ({ ino }) => `${ino}`,
        () => '',
      );
    return Promise.all(this.#parts.slice(0, count).map(inodeOf));
  }
}

function sealOf(inodes: readonly string[]): string {
  return createHash('sha256').update(inodes.join()).digest('hex').slice(0, 16);
}

function together(abouts: readonly About[]): About {
  const any = (mark: keyof About): boolean => abouts.some((about) => about[mark] === true);
  return {
    ...abouts[0],
    files: abouts.length,
    dropped: abouts.reduce((sum, { dropped = 0 }) => sum + dropped, 0),
    uncounted: any('uncounted'),
    unswept: any('unswept'),
    secretsOverflowed: any('secretsOverflowed'),
  };
}
