/**
 * Answers the page's questions from a file on disk, a batch at a time. There is no index: rows carry their byte
 * ranges and cursors their offsets, so memory does not depend on the size of the file.
 */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer, json } from 'node:stream/consumers';
import { HartapError, messageOf } from '../core/errors.js';
import { MAX_ENTRY_BYTES } from '../har/file/parser.js';
import type { Source } from '../har/file/merge.js';
import { readHar } from '../har/file/read.js';
import { inputPath, pathOf, type HarInput, type SourceOptions } from '../har/file/source.js';
import { correctSizes, unpackBodies } from '../har/file/unpack.js';
import { keepReplica } from '../har/file/fleet-log.js';
import { normaliseEntry } from '../har/normalise.js';
import type { HarEntry } from '../har/types.js';
import { copyPlain } from './plain-copy.js';
import type { Batch, Place, Row } from './protocol.js';
import { aboutOf, rowOf } from './rows.js';

const BATCH_ENTRIES = 5000;
const BATCH_BYTES = 16 * 1024 * 1024;
/** A scan leaves time for the page's other questions. */
const SCAN_MS = 100;
/** A cursor vouches for this much of the text before it, to notice that the file has become another. */
const SEAL_BYTES = 4096;
/** How many entries lie before it, where they end, and the seal. */
const CURSOR = /^\d{1,15}\.[1-9]\d{0,14}\.\w+$/;

export class RecordingFile {
  /** As it was given. Bodies may lie beside it. */
  readonly #original: string;
  readonly #path: string;
  /** Of a file that cannot be read at an offset: the folder with its plain copy, and what ended the copying. */
  readonly #copy: { readonly dir: string; readonly problem: string | undefined } | undefined;
  /** What stands before the entries. A batch that begins at a cursor does not pass it. */
  #head: Readonly<Record<string, unknown>> = {};

  /** Throws BAD_HAR if the trouble begins before the first entry. Later trouble is reported with its batch. */
  static async open(input: HarInput, options: SourceOptions = {}): Promise<RecordingFile> {
    if (typeof input === 'string' && (await isSeekable(input)))
      return new RecordingFile(input, inputPath(input));
    const dir = await mkdtemp(join(tmpdir(), 'hartap-view-'));
    try {
      const copy = join(dir, 'plain.har');
      return new RecordingFile(pathOf(input), copy, { dir, problem: await copyPlain(input, copy, options) });
    } catch (error) {
      await rm(dir, { recursive: true, force: true });
      throw error;
    }
  }

  private constructor(original: string, path: string, copy?: { dir: string; problem: string | undefined }) {
    this.#original = original;
    this.#path = path;
    this.#copy = copy;
  }

  get canGrow(): boolean {
    return this.#copy === undefined;
  }

  rows(cursor: string): Promise<Batch<Row>> {
    return this.#scan(cursor, Infinity, async (entry, number, place) => {
      await correctSizes(entry);
      keepReplica(entry, this.#head);
      return rowOf(entry, number, place);
    });
  }

  scan(cursor: string, picks: (entry: HarEntry) => boolean): Promise<Batch<number>> {
    return this.#scan(cursor, SCAN_MS, async (entry, number) => {
      await unpackBodies(entry, this.#original);
      return picks(entry) ? number : undefined;
    });
  }

  /** With its bodies brought in. Undefined if no entry lies there. */
  async entryAt(place: Place): Promise<HarEntry | undefined> {
    if (place[1] - place[0] > MAX_ENTRY_BYTES) return undefined;
    const parsed = await json(this.bytesAt(place)).catch(() => undefined);
    const entry = parsed ? normaliseEntry(parsed) : undefined;
    if (entry) await unpackBodies(entry, this.#original);
    return entry;
  }

  /** Its entries, as far as they are not damaged. `numbered` gives each its number. */
  source(numbered: () => number): Source {
    const reader = readHar(this.#path);
    return {
      path: this.#original,
      log: reader.log,
      async *[Symbol.asyncIterator]() {
        try {
          for await (const { entry } of reader) yield { entry, number: numbered() };
        } catch (error) {
          if (!reader.sawEntries) throw error;
        }
      },
    };
  }

  /** An entry's JSON as it is in the file. */
  bytesAt([start, end]: Place): Readable {
    return createReadStream(this.#path, { start, end: end - 1 });
  }

  async close(): Promise<void> {
    if (this.#copy) await rm(this.#copy.dir, { recursive: true, force: true });
  }

  async #scan<Item>(
    cursor: string,
    maxMs: number,
    pick: (entry: HarEntry, number: number, place: Place) => Promise<Item | undefined>,
  ): Promise<Batch<Item>> {
    const [number = 0, at = 0] = cursor.split('.', 2).map(Number);
    // A sweep puts another file in its place, which may differ only far before the cursor.
    const ino = (await stat(this.#path, { bigint: true }).catch(() => undefined))?.ino;
    if (cursor !== '' && (!CURSOR.test(cursor) || cursor !== (await this.#cursorAt(ino, number, at))))
      return { items: [], cursor: '', state: 'replaced', progress: 0, about: {} };

    let [progress, last, full] = [0, { number, at }, false];
    let problem: string | undefined;
    // Bodies from beside the file are work that its offsets do not show.
    let bodyChars = 0;
    const items: Item[] = [];
    const until = performance.now() + maxMs;
    const reader = readHar(this.#path, {
      ...(at > 0 && { resume: last }),
      onProgress: (readBytes, totalBytes) => (progress = readBytes / (totalBytes || 1)),
    });
    try {
      for await (const { entry, number: current, range } of reader) {
        if (!range) throw new HartapError('BAD_HAR', 'The file is no longer plain UTF-8. Open it again.');
        if (current === 1) this.#head = reader.log;
        const item = await pick(entry, current, [range.start, range.end]);
        if (item !== undefined) items.push(item);
        last = { number: current, at: range.end };
        bodyChars += (entry.request.postData?.text?.length ?? 0) + (entry.response.content.text?.length ?? 0);
        full = current - number >= BATCH_ENTRIES || Math.max(range.end - at, bodyChars) >= BATCH_BYTES;
        if ((full ||= performance.now() > until)) break;
      }
      if (!full) problem = this.#copy?.problem;
    } catch (error) {
      problem = messageOf(error);
    }
    if (last.at > at) cursor = await this.#cursorAt(ino, last.number, last.at);
    return { items, cursor, state: full ? 'more' : 'end', progress, about: aboutOf(reader.log), problem };
  }

  async #cursorAt(inode: bigint | undefined, number: number, at: number): Promise<string> {
    const before = await buffer(this.bytesAt([Math.max(0, at - SEAL_BYTES), at]));
    return `${number}.${at}.${createHash('sha256').update(`${inode}`).update(before).digest('hex').slice(0, 16)}`;
  }
}

/** A pipe can be read only once, so it is not looked into. A recording with no entry yet is followed. */
async function isSeekable(path: string): Promise<boolean> {
  const stats = await stat(inputPath(path)).catch(() => undefined);
  if (stats && !stats.isFile()) return false;
  for await (const { range } of readHar(path)) return range !== undefined;
  return true;
}
