/**
 * The byte stream between a worker's capture and the recorder, in frames: a length of four bytes, a kind of one,
 * and the payload. Both ends are the same build of hartap.
 */
import { Duplex } from 'node:stream';
import type { RecordingFilter } from '../../core/settings.js';

/** From the recorder: record by this filter or, without one, stop; send the past; or how many workers there are. */
export type Order =
  | { readonly kind: 'past' }
  | { readonly kind: 'record'; readonly id: number; readonly filter?: RecordingFilter }
  | { readonly kind: 'workers'; readonly count: number };

/**
 * From a capture. All that it recorded before it obeyed an order comes before its `obeyed`. It says `serving` before
 * its first exchange, and `done` after its last.
 */
export type Report =
  | { readonly kind: 'serving' | 'done' }
  | { readonly kind: 'obeyed'; readonly id: number }
  | { readonly kind: 'dropped'; readonly count: number }
  | { readonly kind: 'trigger'; readonly why: string };

interface LinkListener<Incoming> {
  message(message: Incoming): void;
  /** The buffer is used again after the call, unless it is a gift. */
  batch?(records: Buffer, isGift: boolean): void;
  closed(): void;
}

const HEADER_BYTES = 5;
const MESSAGE = 0;
const BATCH = 1;
/** Memory for payloads up to this size is kept from one to the next. */
const MAX_ROOM_BYTES = 2 * 1024 * 1024;

export class Link<Incoming, Outgoing> {
  readonly #stream: Duplex;
  readonly #listener: LinkListener<Incoming>;
  readonly #header = Buffer.alloc(HEADER_BYTES);
  /** The header or the payload, whichever is being read. */
  #target: Buffer = this.#header;
  #filled = 0;
  #room = Buffer.alloc(0);

  constructor(stream: Duplex, listener: LinkListener<Incoming>) {
    this.#stream = stream;
    this.#listener = listener;
    stream.on('data', (chunk: Buffer) => this.#read(chunk));
    stream.on('error', () => {}); // The other process has died, and 'close' follows.
    stream.on('end', () => stream.destroy());
    stream.on('close', () => listener.closed());
  }

  get unsentBytes(): number {
    return this.#stream.writableLength;
  }

  send(message: Outgoing): void {
    this.#write(MESSAGE, Buffer.from(JSON.stringify(message)));
  }

  sendBatch(records: Buffer): void {
    this.#write(BATCH, records);
  }

  /** Resolves when all has been handed over, or the other end is gone. */
  end(): Promise<void> {
    return new Promise((resolve) => {
      if (!this.#stream.writable) return resolve();
      this.#stream.once('close', resolve).end(resolve);
    });
  }

  destroy(): void {
    this.#stream.destroy();
  }

  #write(kind: number, payload: Buffer): void {
    if (!this.#stream.writable) return;
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header[header.writeUInt32LE(payload.length)] = kind;
    this.#stream.cork();
    this.#stream.write(header);
    this.#stream.write(payload);
    this.#stream.uncork();
  }

  #roomFor(size: number): Buffer {
    if (size > MAX_ROOM_BYTES) return Buffer.allocUnsafeSlow(size);
    if (size > this.#room.length) this.#room = Buffer.allocUnsafe(size);
    return this.#room.subarray(0, size);
  }

  #read(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      const target = this.#target;
      const copied = chunk.copy(target, this.#filled, at);
      at += copied;
      if ((this.#filled += copied) < target.length) return;
      this.#filled = 0;
      this.#target = target === this.#header ? this.#roomFor(target.readUInt32LE()) : this.#header;
      if (target === this.#header) continue;
      if (this.#header[4] === BATCH) this.#listener.batch?.(target, target.length > MAX_ROOM_BYTES);
      else this.#listener.message(JSON.parse(target.toString()) as Incoming);
    }
  }
}

/** Two ends for a capture and a recorder in one process. As on a pipe, what is written arrives on a later turn. */
export function linkPair(): [Duplex, Duplex] {
  const endOf = (other: () => Duplex): Duplex =>
    new Duplex({
      read() {},
      writev(writes, done) {
        setImmediate(() => {
          for (const { chunk } of writes) other().push(chunk);
          done();
        });
      },
      final(done) {
        other().push(null);
        done();
      },
      destroy(error, done) {
        other().push(null);
        done(error);
      },
    });
  const pair: [Duplex, Duplex] = [endOf(() => pair[1]), endOf(() => pair[0])];
  return pair;
}
