/**
 * Sends the streams' data as far as the peer's windows allow. Streams that have more take turns, one frame each,
 * and a batch of output takes only so much: so a small answer never waits behind all of a large one.
 */
import { ByteQueue } from '../../../core/bodies/byte-queue.js';
import type { FrameWriter } from '../frames/writer.js';
import type { Overhead } from '../overhead.js';
import { DEFAULT_WINDOW_BYTES, MAX_PAYLOAD_BYTES } from '../protocol.js';
import type { Stream } from './stream.js';

const BATCH_BYTES = 128 * 1024;
/** A frame that a window has cut shorter than this is no useful work. */
const MIN_WORTHWHILE_BYTES = 64;

export class Sender<Owner> {
  /** The connection's. */
  window = DEFAULT_WINDOW_BYTES;
  sentBytes = 0;
  readonly #writer: FrameWriter;
  readonly #overhead: Overhead;
  /** The streams that have data, and room in their own window. */
  readonly #line: Stream<Owner>[] = [];

  constructor(writer: FrameWriter, overhead: Overhead) {
    this.#writer = writer;
    this.#overhead = overhead;
  }

  /** Whether `fill` has anything to do. */
  get isReady(): boolean {
    return this.#line.length > 0 && this.window > 0;
  }

  /** Whether so many bytes would be copied to the output within `send`. */
  takesAtOnce(stream: Stream<Owner>, bytes: number): boolean {
    const roomBytes = Math.min(stream.sendWindow, this.window, BATCH_BYTES - this.#writer.length);
    return bytes <= roomBytes && this.#line.length === 0 && stream.queuedBytes === 0;
  }

  send(stream: Stream<Owner>, chunk: Buffer): void {
    if (!this.takesAtOnce(stream, chunk.length)) {
      (stream.queue ??= new ByteQueue()).push(chunk);
      return this.lineUp(stream);
    }
    if (chunk.length <= MAX_PAYLOAD_BYTES) return this.#frame(stream, chunk);
    for (let at = 0; at < chunk.length; at += MAX_PAYLOAD_BYTES)
      this.#frame(stream, chunk.subarray(at, at + MAX_PAYLOAD_BYTES));
  }

  /** Also to be called when the stream's window has grown. */
  lineUp(stream: Stream<Owner>): void {
    if (stream.isInLine || stream.sendWindow <= 0 || stream.queuedBytes === 0) return;
    stream.isInLine = true;
    this.#line.push(stream);
  }

  drop(stream: Stream<Owner>): void {
    if (stream.isInLine) this.#line.splice(this.#line.indexOf(stream), 1);
    stream.isInLine = false;
    stream.queue = undefined;
  }

  /** Fills the batch. `onEmpty` hears of each stream whose queue that has emptied. */
  fill(onEmpty: (stream: Stream<Owner>) => void): void {
    while (this.isReady && this.#writer.length < BATCH_BYTES) {
      const stream = this.#line.shift()!;
      const queue = stream.queue!;
      stream.isInLine = false;
      if (stream.sendWindow <= 0) continue; // SETTINGS has shrunk it.
      const chunk = queue.shift(Math.min(stream.sendWindow, this.window, MAX_PAYLOAD_BYTES));
      this.#frame(stream, chunk);
      if (queue.length > 0) this.lineUp(stream);
      else onEmpty(stream);
    }
  }

  #frame(stream: Stream<Owner>, chunk: Buffer): void {
    if (chunk.length >= MIN_WORTHWHILE_BYTES || stream.queuedBytes === 0) this.#overhead.earn(chunk.length);
    this.sentBytes += chunk.length;
    this.window -= chunk.length;
    stream.sendWindow -= chunk.length;
    stream.sentBytes += chunk.length;
    this.#writer.data(stream.id, chunk);
  }
}
