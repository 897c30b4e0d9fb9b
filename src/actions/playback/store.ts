/**
 * The recorded answers, each in a slot that counts from 0. The first ones are held in memory, and the rest are read
 * from the file on demand. What is known of every slot is kept in columns, which take a third of what objects would.
 */
import { HartapError, printable } from '../../core/errors.js';
import { openForTraffic } from '../../core/system/descriptors.js';
import type { ReadEntry } from '../../har/file/read.js';
import { unpackBodies, type IsPrivate } from '../../har/file/unpack.js';
import { normaliseEntry, startOf } from '../../har/normalise.js';
import { undecodedCoding } from '../../har/recorded/body.js';
import type { HarEntry } from '../../har/types.js';
import { bytesOf } from '../../wire/cgi/variables.js';
import { isLacking, isPlayable, playedOf, type Played } from './answer.js';
import type { PlaybackOptions } from './options.js';

/** A gzipped or UTF-16 file cannot be read from the middle, so all of it is held. */
const MAX_HELD_BYTES_IF_PACKED = 128 * 1024 * 1024;
/** What the objects of a held answer take, and those of one of its strings. */
const ANSWER_BYTES = 512;
const STRING_BYTES = 32;

export class PlaybackStore {
  readonly #file: string;
  readonly #maxHeldBytes: number;
  readonly #held: Played[] = [];
  #heldBytes = 0;
  readonly #numbers: number[] = [];
  readonly #startsMs: number[] = [];
  readonly #offsets: number[] = [];
  readonly #lengths: number[] = [];
  /** A 304 without content is of no use to a client that has nothing cached. */
  readonly #needCache = new Set<number>();
  /** Those that the fallback answers instead. Undefined without one. */
  readonly #lacking: Set<number> | undefined;
  /** A HAR may lie beside the config and the keys, and its `_file` must not get them served. */
  readonly #isPrivate: IsPrivate | undefined;

  constructor(file: string, maxHeldBytes: number, { fallback, privateFiles }: PlaybackOptions) {
    this.#lacking = fallback && new Set();
    this.#isPrivate =
      privateFiles &&
      ((root, path, stats) => privateFiles.has([{ root: bytesOf(root), path: bytesOf(path) }], stats));
    this.#file = file;
    this.#maxHeldBytes = maxHeldBytes;
  }

  /** A body that is stored as it was on the wire is played so. */
  async unpack(entry: HarEntry): Promise<void> {
    if (!undecodedCoding(entry)) await unpackBodies(entry, this.#file, this.#isPrivate);
  }

  /** Of an entry that has been unpacked. */
  add({ entry, number, range }: ReadEntry): void {
    if (this.#lacking && isLacking(entry)) this.#lacking.add(this.#numbers.length);
    if (entry.response.status === 304 && !entry.response.content.text)
      this.#needCache.add(this.#numbers.length);
    this.#numbers.push(number);
    this.#startsMs.push(startOf(entry));
    this.#offsets.push(range?.start ?? 0);
    this.#lengths.push(range ? range.end - range.start : 0);
    if (range && this.#heldBytes >= this.#maxHeldBytes) return;

    const played = playedOf(entry, number);
    this.#held.push(played);
    this.#heldBytes += ANSWER_BYTES + played.body.length;
    for (const text of played.headers) this.#heldBytes += STRING_BYTES + text.length;
    if (range || this.#heldBytes <= MAX_HELD_BYTES_IF_PACKED) return;
    const name = printable(this.#file);
    const mend = `\`hartap har merge ${name} --out plain.har\` writes it as plain UTF-8`;
    throw new HartapError('BAD_HAR', `${name} is too large to play back as it is stored. ${mend}.`);
  }

  isLacking(slot: number): boolean {
    return this.#lacking?.has(slot) ?? false;
  }

  /** The repeats of a request that are worth playing, in the order in which they were asked for. */
  inTurn(slots: readonly number[]): number[] {
    const useful = slots.filter((slot) => !this.#needCache.has(slot));
    return (useful.length > 0 ? useful : slots).toSorted(
      (a, b) => this.#startsMs[a]! - this.#startsMs[b]! || a - b,
    );
  }

  async get(slot: number): Promise<Played> {
    const held = this.#held[slot];
    if (held) return held;
    const handle = await openForTraffic(this.#file);
    try {
      const { buffer } = await handle.read(Buffer.alloc(this.#lengths[slot]!), {
        position: this.#offsets[slot]!,
      });
      const entry = normaliseEntry(JSON.parse(buffer.toString()) as object);
      if (startOf(entry) === this.#startsMs[slot] && isPlayable(entry)) {
        await this.unpack(entry);
        return playedOf(entry, this.#numbers[slot]!);
      }
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    } finally {
      await handle.close();
    }
    throw new HartapError(
      'BAD_HAR',
      `${printable(this.#file)} has changed since it was loaded: reload to play it`,
    );
  }
}
