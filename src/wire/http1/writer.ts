/**
 * Writes the HTTP/1.1 messages of one connection, requests or responses. Small pieces are gathered until the event loop
 * has read all that is ready, so that a small message is one write. Flush before the socket is ended.
 */
import type { Writable } from 'node:stream';
import type { RawHeaders } from '../../core/headers.js';
import { flushAfterReads } from '../../core/output/after-reads.js';
import { Output } from '../../core/output/output.js';
import { withFields } from './fields.js';

/** One TLS record. */
const GATHER_BYTES = 16 * 1024;
/** More than this waiting for the peer asks the sender to pause. */
const CONGESTED_BYTES = 128 * 1024;

export class Http1Writer<Socket extends Writable> {
  readonly #socket: Socket;
  readonly #writeLent: (socket: Socket, bytes: Buffer) => void;
  readonly #output = new Output();
  #chunked = false;
  #isScheduled = false;

  /** `writeLent` must be done with the bytes when it returns. */
  constructor(socket: Socket, writeLent: (socket: Socket, bytes: Buffer) => void) {
    this.#socket = socket;
    this.#writeLent = writeLent;
  }

  get congested(): boolean {
    return this.#socket.writableLength > CONGESTED_BYTES && this.#socket.writableNeedDrain;
  }

  get isFlushed(): boolean {
    return this.#output.length === 0;
  }

  /** Whether `write` copies a chunk of this size. It hands a larger one to the socket at once. */
  copies(bytes: number): boolean {
    return bytes < GATHER_BYTES;
  }

  head(startLine: string, headers: RawHeaders, chunked: boolean): void {
    this.#chunked = chunked;
    this.#output.addText(withFields(`${startLine}\r\n`, headers));
    this.#schedule();
  }

  /** False if the socket is congested: wait for its 'drain'. */
  write(chunk: Buffer): boolean {
    const output = this.#output;
    if (chunk.length === 0) return !this.congested;
    if (this.#chunked) output.addText(`${chunk.length.toString(16)}\r\n`);
    if (!this.copies(chunk.length)) this.#writeLarge(chunk);
    else {
      output.addBytes(chunk);
      if (this.#chunked) output.addText('\r\n');
      if (output.length < GATHER_BYTES) this.#schedule();
      else this.flush();
    }
    return !this.congested;
  }

  #writeLarge(chunk: Buffer): void {
    const socket = this.#socket;
    const before = this.isFlushed ? undefined : Buffer.from(this.#output.take());
    if (!socket.writable) return;
    socket.cork();
    if (before) socket.write(before);
    socket.write(chunk);
    if (this.#chunked) socket.write('\r\n', 'latin1');
    socket.uncork();
  }

  end(trailers?: RawHeaders): void {
    if (!this.#chunked) return;
    this.#chunked = false;
    this.#output.addText(withFields('0\r\n', trailers ?? []));
    this.#schedule();
  }

  flush(): void {
    if (this.isFlushed) return;
    const bytes = this.#output.take();
    if (this.#socket.writable) this.#writeLent(this.#socket, bytes);
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    flushAfterReads(this);
  }

  afterReads(): void {
    this.#isScheduled = false;
    this.flush();
  }
}
