/**
 * Entries as they will stand in a file, each after its separator. They are encoded one by one into memory that is
 * used again, so neither an entry nor its text lives long enough to cost the garbage collector anything.
 */
import { separator, TAIL_BYTES } from '../../har/file/layout.js';
import type { HarEntry } from '../../har/types.js';
import { Stringifier } from './stringifier.js';

const MAX_KEPT_BYTES = 4 * 1024 * 1024;
const SEPARATOR = Buffer.from(separator(1));
/** The first entry of a file has no comma before it. */
export const COMMA_BYTES = SEPARATOR.length - separator(0).length;

export class Lines {
  readonly #stringifier = new Stringifier();
  #room = Buffer.alloc(0);
  /** Where each line begins, and where the last one ends. */
  readonly #offsets = [0];

  get count(): number {
    return this.#offsets.length - 1;
  }

  get bytes(): number {
    return this.#offsets[this.count]!;
  }

  bytesOf(index: number): number {
    return this.#offsets[index + 1]! - this.#offsets[index]!;
  }

  add(entry: HarEntry): void {
    const text = this.#stringifier.text(entry);
    const at = this.bytes + SEPARATOR.length;
    // Counting a text's bytes costs as much as encoding it, so it is done only where the worst case would not fit.
    if (at + 3 * text.length + TAIL_BYTES > this.#room.length)
      this.#reserve(at + Buffer.byteLength(text) + TAIL_BYTES);
    this.#room.set(SEPARATOR, this.bytes);
    this.#offsets.push(at + this.#room.write(text, at));
  }

  /** Some lines and a tail, for one write. Good until the next change. */
  withTail(from: number, to: number, tail: string): Buffer {
    const [start, end] = [this.#offsets[from]!, this.#offsets[to]!];
    if (to < this.count || from === to)
      return Buffer.concat([this.#room.subarray(start, end), Buffer.from(tail)]);
    return this.#room.subarray(start, end + this.#room.write(tail, end));
  }

  toJsonArray(): string {
    return `[${this.#room.toString('utf8', COMMA_BYTES, this.bytes)}]`;
  }

  clear(): void {
    this.#offsets.length = 1;
    if (this.#room.length > MAX_KEPT_BYTES) this.#room = Buffer.alloc(0);
  }

  #reserve(bytes: number): void {
    if (bytes <= this.#room.length) return;
    const larger = Buffer.allocUnsafeSlow(
      Math.max(bytes, Math.min(2 * bytes, MAX_KEPT_BYTES), 1.5 * this.bytes) >>> 0,
    );
    this.#room.copy(larger, 0, 0, this.bytes);
    this.#room = larger;
  }
}
