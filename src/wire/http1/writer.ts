/** Writes the HTTP/1.1 messages of one connection, requests or responses. */
import type { Writable } from 'node:stream';
import { flushAfterReads } from '../../core/after-reads.js';
import type { RawHeaders } from '../../core/headers.js';
import { formatFields } from './fields.js';

/** One TLS record. Less than this is gathered until the next tick, so that a small message is one write. */
const GATHER_BYTES = 16 * 1024;
/** More than this waiting for the peer asks the sender to pause. */
const CONGESTED_BYTES = 128 * 1024;

export class Http1Writer {
  readonly #socket: Writable;
  /** Strings have one character per byte. */
  #parts: (string | Buffer)[] = [];
  #bytes = 0;
  #chunked = false;
  #scheduled = false;

  constructor(socket: Writable) {
    this.#socket = socket;
  }

  get congested(): boolean {
    return this.#socket.writableLength > CONGESTED_BYTES && this.#socket.writableNeedDrain;
  }

  get isFlushed(): boolean {
    return this.#parts.length === 0;
  }

  /** Whether a chunk of this size goes to the socket within `write`. */
  passesAtOnce(bytes: number): boolean {
    return bytes >= GATHER_BYTES;
  }

  head(startLine: string, headers: RawHeaders, chunked: boolean): void {
    this.#chunked = chunked;
    this.#add(`${startLine}\r\n${formatFields(headers)}`);
  }

  /** False if the socket is congested: wait for its 'drain'. */
  write(chunk: Buffer): boolean {
    if (chunk.length === 0) return !this.congested;
    if (this.#chunked) this.#add(`${chunk.length.toString(16)}\r\n`);
    this.#add(chunk);
    if (this.#chunked) this.#add('\r\n');
    if (this.#bytes >= GATHER_BYTES) this.flush();
    else this.flushSoon();
    return !this.congested;
  }

  end(trailers: RawHeaders = []): void {
    if (this.#chunked) this.#add(`0\r\n${formatFields(trailers)}`);
    this.#chunked = false;
    this.flush();
  }

  /** Sends it when the event loop has read all that is ready. A peer that gets requests in a burst is woken once. */
  flushAfterReads(): void {
    flushAfterReads(this);
  }

  flushSoon(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    process.nextTick(this.#flushScheduled);
  }

  readonly #flushScheduled = (): void => {
    this.#scheduled = false;
    this.flush();
  };

  flush(): void {
    const parts = this.#parts;
    const bytes = this.#bytes;
    const socket = this.#socket;
    if (parts.length === 0) return;
    this.#parts = [];
    this.#bytes = 0;
    if (!socket.writable) return;
    if (parts.length === 1) {
      socket.write(parts[0], 'latin1');
    } else if (bytes < GATHER_BYTES) {
      socket.write(join(parts, bytes));
    } else {
      socket.cork();
      for (const part of parts) socket.write(part, 'latin1');
      socket.uncork();
    }
  }

  #add(part: string | Buffer): void {
    this.#parts.push(part);
    this.#bytes += part.length;
  }
}

function join(parts: readonly (string | Buffer)[], bytes: number): Buffer {
  const joined = Buffer.allocUnsafe(bytes);
  let at = 0;
  for (const part of parts) {
    if (typeof part === 'string') joined.write(part, at, 'latin1');
    else joined.set(part, at);
    at += part.length;
  }
  return joined;
}
