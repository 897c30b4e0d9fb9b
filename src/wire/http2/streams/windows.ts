/**
 * Flow control for what we receive (RFC 9113 section 5.2).
 *
 * The connection's window is given back as data arrives, so a stream that nobody reads holds up no neighbour.
 * A stream's window is given back only as its data is passed on, so the streams' windows bound what we hold.
 * They start small. One whose reader keeps up grows, for the sake of a long round trip, out of a reserve that the
 * connection's streams share.
 */
import type { OwnSettings } from '../settings.js';

export const CONNECTION_WINDOW_BYTES = 32 * 1024 * 1024;
const MAX_STREAM_WINDOW_BYTES = 8 * 1024 * 1024;
const RESERVE_BYTES = 16 * 1024 * 1024;

export class ConnectionWindow {
  reserveBytes = RESERVE_BYTES;
  #owedBytes = 0;

  /** Gives the increment for a WINDOW_UPDATE, or 0. It is never near its end, so the peer cannot overrun it. */
  receive(bytes: number): number {
    const owed = this.#owedBytes + bytes;
    this.#owedBytes = owed < CONNECTION_WINDOW_BYTES / 8 ? owed : 0;
    return owed - this.#owedBytes;
  }
}

export class StreamWindow {
  /** What the peer may still send. The rest of the size is held, or passed on and owed. */
  openBytes: number;
  #heldBytes = 0;
  #sizeBytes: number;
  #isClosed = false;
  readonly #initialBytes: number;
  /** Only the size above this comes out of the reserve. */
  readonly #assuredBytes: number;
  readonly #connection: ConnectionWindow;

  constructor({ windowBytes, assuredWindowBytes = windowBytes }: OwnSettings, connection: ConnectionWindow) {
    this.openBytes = this.#sizeBytes = this.#initialBytes = windowBytes;
    this.#assuredBytes = assuredWindowBytes;
    this.#connection = connection;
  }

  /** False if the peer has sent more than it may. */
  receive(bytes: number): boolean {
    if (bytes > this.openBytes) return false;
    this.openBytes -= bytes;
    this.#heldBytes += bytes;
    return true;
  }

  /** Gives the increment for a WINDOW_UPDATE, or 0. There is one whenever a quarter of the window is owed. */
  release(bytes: number): number {
    const size = this.#sizeBytes;
    const held = (this.#heldBytes -= bytes);
    if (this.#isClosed) {
      this.#resize(held);
      return 0;
    }
    const owed = size - this.openBytes - held;
    if (owed < size / 4) return 0;
    // Little is held: the window may be what limits the peer. Taking half of the reserve at most leaves some for others.
    const mostBytes = Math.max(size, this.#assuredBytes) + (this.#connection.reserveBytes >> 1);
    if (held < size / 4) this.#resize(Math.min(2 * size, mostBytes, MAX_STREAM_WINDOW_BYTES));
    // Much is held: the reader is the limit, and a large window only costs memory.
    else if (held > size / 2) this.#resize(size - (owed >> 1));
    const increment = owed + this.#sizeBytes - size;
    this.openBytes += increment;
    return increment;
  }

  /** Nothing more will come. What is still held returns to the reserve as it is released. */
  close(): void {
    this.#isClosed = true;
    this.#resize(this.#heldBytes);
  }

  #resize(bytes: number): void {
    bytes = Math.max(bytes, this.#initialBytes);
    this.#connection.reserveBytes -=
      Math.max(bytes, this.#assuredBytes) - Math.max(this.#sizeBytes, this.#assuredBytes);
    this.#sizeBytes = bytes;
  }
}
