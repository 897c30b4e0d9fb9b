/**
 * The byte streams of a FastCGI request as Node streams. A handler need not use them all, so their errors are
 * never unhandled: one that cares learns of them by reading or writing.
 */
import { Readable, Writable } from 'node:stream';
import { HartapError } from '../../core/errors.js';
import { encodeStream, MAX_CONTENT_BYTES } from '../../wire/fastcgi/records.js';
import type { Channel } from './channel.js';

/** Read ahead of the handler. An ABORT_REQUEST behind more unread input than this has to wait its turn. */
const READ_AHEAD_BYTES = 256 * 1024;

/** STDIN or DATA. While it is full, the connection is not read. Once destroyed, it discards. */
export class InputStream extends Readable {
  /** Its closing record has come. */
  complete = false;
  readonly #channel: Channel;
  #receivedBytes = 0;

  constructor(channel: Channel) {
    super({ highWaterMark: READ_AHEAD_BYTES });
    this.#channel = channel;
    this.on('error', () => {});
  }

  /** Takes a record's content. Gives the error if that breaks the limit. */
  receive(content: Buffer, maxBytes: number): HartapError | undefined {
    if (this.complete) return undefined;
    if (content.length === 0) return void this.finish();
    this.#receivedBytes += content.length;
    if (this.#receivedBytes > maxBytes) {
      return new HartapError('BODY_TOO_LARGE', `the request's body is larger than ${maxBytes} bytes`);
    }
    if (!this.destroyed && !this.push(content)) this.#channel.hold(this);
    return undefined;
  }

  finish(): void {
    this.complete = true;
    this.push(null);
    this.#channel.release(this);
  }

  override _read(): void {
    this.#channel.release(this);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#channel.release(this);
    done(error);
  }
}

/** STDOUT or STDERR, without the closing record. */
export class OutputStream extends Writable {
  /** A record has gone out. */
  begun = false;
  readonly #channel: Channel;
  readonly #type: number;
  readonly #requestId: number;

  constructor(channel: Channel, type: number, requestId: number) {
    super();
    this.#channel = channel;
    this.#type = type;
    this.#requestId = requestId;
    this.on('error', () => {});
  }

  /** Record by record, so that the send timeout sees a slow reader's progress through a large chunk. */
  override _write(chunk: Buffer, encoding: BufferEncoding, done: () => void): void {
    if (chunk.length === 0 || this.destroyed) return done();
    this.begun = true;
    const record = encodeStream(this.#type, this.#requestId, chunk.subarray(0, MAX_CONTENT_BYTES));
    this.#channel.write(record, () => this._write(chunk.subarray(MAX_CONTENT_BYTES), encoding, done));
  }

  /** Resolves once all that was written is with the channel, or the stream was destroyed. */
  async flushed(): Promise<void> {
    if (!this.destroyed) await new Promise((resolve) => this.end().once('close', resolve));
  }
}
