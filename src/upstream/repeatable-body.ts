/** A request body that can be piped again, to another attempt, for as long as all that was read of it is held. */
import { ByteQueue } from '../core/bodies/byte-queue.js';
import type { HartapError } from '../core/errors.js';
import type { BodySink, BodySource } from '../core/exchange.js';
import type { RawHeaders } from '../core/headers.js';

/** More than is read before an HTTP/2 peer with the usual window of 64 KiB can decline the request. */
const MAX_HELD_BYTES = 256 * 1024;

export class RepeatableBody implements BodySource, BodySink {
  /** Undefined once it flows. */
  #source: BodySource | undefined;
  #sink: BodySink | undefined;
  #held: ByteQueue | undefined = new ByteQueue();
  #ending: { readonly trailers: RawHeaders | undefined } | undefined;
  #resume: (() => void) | undefined;
  readonly #onProgress: (blocked: boolean) => void;

  /** `onProgress` hears of every chunk, and whether the upstream is now the one being waited for. */
  constructor(source: BodySource, onProgress: (blocked: boolean) => void) {
    this.#source = source;
    this.#onProgress = onProgress;
  }

  get repeatable(): boolean {
    return this.#held !== undefined;
  }

  /** There will be no other attempt. */
  forget(): void {
    this.#held = undefined;
  }

  /** The attempt has failed. The source pauses until the next one. */
  detach(): void {
    this.#sink = undefined;
  }

  pipe(sink: BodySink): void {
    const source = this.#source;
    this.#source = undefined;
    this.#sink = sink;
    if (source) return source.pipe(this);
    for (const chunk of this.#held?.peek() ?? []) sink.write(chunk);
    if (this.#ending) sink.end(this.#ending.trailers);
    else this.#wake();
  }

  write(chunk: Buffer): boolean {
    this.#held?.push(chunk);
    if (this.#sink === undefined) return false;
    if (this.#held && this.#held.length > MAX_HELD_BYTES) this.forget();
    const hasRoom = this.#sink.write(chunk);
    this.#onProgress(!hasRoom);
    return hasRoom;
  }

  whenDrained(resume: () => void): void {
    const sink = this.#sink;
    this.#resume = resume;
    sink?.whenDrained(() => sink === this.#sink && this.#wake());
  }

  #wake(): void {
    const resume = this.#resume;
    this.#resume = undefined;
    this.#onProgress(false);
    resume?.();
  }

  end(trailers?: RawHeaders): void {
    this.#ending = { trailers };
    this.#sink?.end(trailers);
  }

  abort(error: HartapError): void {
    this.forget();
    this.#sink?.abort(error);
  }
}
