/**
 * A body between its parser and its reader. Chunks pass straight through, and wait only while there is no reader or
 * the reader has no room. The owner bounds that: it lets the peer send more only for what `onTaken` has reported.
 */
import type { BodySink, BodySource } from '../exchange.js';
import type { RawHeaders } from '../headers.js';
import { ByteQueue } from './byte-queue.js';

export class BodyQueue implements BodySource {
  readonly #onTaken: (bytes: number) => void;
  #state: 'waiting' | 'flowing' | 'over' = 'waiting';
  #sink: BodySink | undefined = undefined;
  #held: ByteQueue | undefined = undefined;
  #ending: { readonly trailers: RawHeaders | undefined } | undefined = undefined;

  /** `onTaken` hears of every byte once: when it has gone to the reader, or has been discarded. */
  constructor(onTaken: (bytes: number) => void) {
    this.#onTaken = onTaken;
  }

  /** Its end has been passed on, or it was discarded. */
  get isOver(): boolean {
    return this.#state === 'over';
  }

  pipe(sink: BodySink): void {
    this.#sink = sink;
    this.#flow();
  }

  push(chunk: Buffer): void {
    if (this.#state === 'flowing') this.#pass(chunk);
    else if (this.#state === 'waiting') (this.#held ??= new ByteQueue()).push(chunk);
    else this.#onTaken(chunk.length);
  }

  end(trailers?: RawHeaders): void {
    this.#ending = { trailers };
    this.#endIfDue();
  }

  /** Drops what waits and all that follows. The reader hears nothing more. */
  discard(): void {
    const bytes = this.#held?.length ?? 0;
    this.#state = 'over';
    this.#held = undefined;
    if (bytes > 0) this.#onTaken(bytes);
  }

  #flow(): void {
    if (this.#state === 'over') return;
    this.#state = 'flowing';
    while (this.#state === 'flowing' && this.#held?.length) this.#pass(this.#held.shift());
    this.#endIfDue();
  }

  #pass(chunk: Buffer): void {
    const hasRoom = this.#sink!.write(chunk);
    this.#onTaken(chunk.length);
    if (hasRoom || this.#state !== 'flowing') return;
    this.#state = 'waiting';
    this.#sink!.whenDrained(() => this.#flow());
  }

  /** The end needs no room. */
  #endIfDue(): void {
    if (!this.#ending || !this.#sink || this.#held?.length || this.#state === 'over') return;
    this.#state = 'over';
    this.#sink.end(this.#ending.trailers);
  }
}
