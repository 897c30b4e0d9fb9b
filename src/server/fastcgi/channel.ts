/** The byte stream under a FastCGI session: records in and out, backpressure both ways, and the ways to close. */
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { HartapError, toError } from '../../core/errors.js';
import { resetSocket } from '../../core/system/node-internals.js';
import { RecordParser, writePieces, type FastCgiRecord } from '../../wire/fastcgi/records.js';

/** How long to go on reading after our FIN. Closing with unread input sends a reset, which may cost the response. */
const LINGER_MS = 2000;

interface ChannelOwner {
  sendTimeoutMs(): number;
  /** May throw, which fails the connection. */
  onRecord(record: FastCgiRecord): void;
  /** Bytes came, or reading has paused or resumed. */
  onActivity(): void;
  /** The peer will send nothing more. */
  onEnd(): void;
  /** Once. `error` says why, if we gave the connection up. */
  onClose(error: HartapError | undefined): void;
}

export class Channel {
  readonly #stream: Duplex;
  readonly #owner: ChannelOwner;
  readonly #parser = new RecordParser();
  readonly #sendDeadline: Deadline;
  /** Reading is paused while there are any. */
  readonly #holds = new Set<object>();
  #drainWaiters: (() => void)[] = [];
  #state: 'open' | 'closing' | 'closed' = 'open';

  constructor(stream: Duplex, deadlines: Deadlines, owner: ChannelOwner) {
    this.#stream = stream;
    this.#owner = owner;
    this.#sendDeadline = deadlines.create(() => {
      const stalled = new HartapError('CLIENT_TIMEOUT', 'the web server stopped reading the response');
      this.destroy(stream.writableFinished ? undefined : stalled);
    });
    stream.allowHalfOpen = true;
    stream.on('data', (chunk: Buffer) => this.#read(chunk));
    stream.on('drain', () => this.#onDrain());
    stream.on('end', () => owner.onEnd());
    stream.on('error', () => this.destroy()).on('close', () => this.destroy());
    if (stream.destroyed) process.nextTick(() => this.destroy());
    stream.resume();
  }

  get paused(): boolean {
    return this.#holds.size > 0;
  }

  /** Reads nothing more until `release` is called with the same holder. */
  hold(holder: object): void {
    if (this.#state !== 'open') return;
    this.#holds.add(holder);
    this.#stream.pause();
  }

  release(holder: object): void {
    if (!this.#holds.delete(holder) || this.paused) return;
    this.#stream.resume();
    this.#owner.onActivity();
  }

  /** Calls `resume` when there is room for more; never, if the connection closes first. */
  write(pieces: readonly Buffer[], resume?: () => void): void {
    if (this.#state !== 'open') return;
    const stream = this.#stream;
    // What one turn of the event loop writes leaves in one packet.
    if (stream.writableCorked === 0) {
      stream.cork();
      setImmediate(() => stream.uncork());
    }
    const wasFull = stream.writableNeedDrain;
    if (writePieces(stream, pieces)) return resume?.();
    if (!wasFull) this.#sendDeadline.set(this.#owner.sendTimeoutMs());
    if (resume) this.#drainWaiters.push(resume);
  }

  /** Writes an answer that no handler is waiting on. A peer that does not read them cannot ask for more. */
  reply(pieces: readonly Buffer[]): void {
    this.write(pieces);
    if (this.#stream.writableNeedDrain) this.hold(this);
  }

  /** Closes after what was written. */
  end(): void {
    if (!this.#beginClosing()) return;
    this.#stream.end(() => this.#sendDeadline.set(LINGER_MS));
  }

  /** The same with a reset, where the transport has one: to nginx, a FIN is the end of a whole response. */
  reset(): void {
    if (!this.#beginClosing()) return;
    const stream = this.#stream;
    stream.write(Buffer.alloc(0), () => {
      if (stream instanceof Socket) resetSocket(stream);
      this.destroy();
    });
  }

  destroy(error?: HartapError): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#sendDeadline.dispose();
    this.#stream.destroy();
    this.#owner.onClose(error);
  }

  #beginClosing(): boolean {
    if (this.#state !== 'open') return false;
    this.#state = 'closing';
    this.#sendDeadline.set(this.#owner.sendTimeoutMs());
    this.#holds.clear();
    this.#stream.resume();
    return true;
  }

  #read(chunk: Buffer): void {
    if (this.#state !== 'open') return;
    this.#parser.push(chunk);
    try {
      for (let record; this.#state === 'open' && (record = this.#parser.next());)
        this.#owner.onRecord(record);
      this.#owner.onActivity();
    } catch (error) {
      this.destroy(toError(error));
    }
  }

  #onDrain(): void {
    if (this.#state !== 'open') return;
    this.#sendDeadline.clear();
    this.release(this);
    const waiters = this.#drainWaiters;
    this.#drainWaiters = [];
    for (const resume of waiters) resume();
  }
}
