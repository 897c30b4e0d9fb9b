/** Runs a session on a stream of bytes: feeds it, writes its output one batch at a time, and closes after it. */
import type { Duplex } from 'node:stream';
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { messageOf } from '../../core/errors.js';
import { flushAfterReads } from '../../core/output/after-reads.js';
import { Unread } from '../../core/output/unread.js';
import type { SessionEvent } from './events.js';
import { Code, ConnectionError } from './protocol.js';
import { Session } from './session.js';
import type { OwnSettings } from './settings.js';

/** With more output than this waiting, a server reads no more requests. Heads have no window to bound them. */
const MAX_BACKLOG_BYTES = 1024 * 1024;
/**
 * A close with input unread could destroy what we wrote last. So after our FIN we read on, until the peer closes or
 * has had the time to read it all and been silent for so long.
 */
const LINGER_MS = 5000;
/** How long a peer that is at fault has to read our GOAWAY. */
const DISMISSAL_MS = 1000;

export interface TransportUser<Owner> {
  /** Writes to the socket, and is done with the bytes when it returns. */
  writeLent(bytes: Buffer, onWritten: () => void): void;
  onEvent(event: SessionEvent<Owner>): void;
  /** After the events of each read. */
  onRead?(): void;
  /** A fault of ours. The connection is being ended. */
  onBug(error: unknown): void;
}

export interface TransportOptions extends OwnSettings {
  readonly deadlines: Deadlines;
  /** How long the peer may take to read the rest, once the session is over. */
  readonly closeTimeoutMs: number;
}

export class Transport<Owner> {
  readonly session: Session<Owner>;
  readonly #socket: Duplex;
  readonly #options: TransportOptions;
  readonly #user: TransportUser<Owner>;
  readonly #unread = new Unread();
  #isScheduled = false;
  #isWriting = false;
  #isDispatching = false;
  #hasFailed = false;
  #closing: { readonly deadline: Deadline; readonly latestAt: number } | undefined = undefined;

  constructor(socket: Duplex, options: TransportOptions, user: TransportUser<Owner>) {
    this.#socket = socket;
    this.#options = options;
    this.#user = user;
    this.session = new Session(options, () => this.#schedule());
    socket.on('data', (bytes: Buffer) => this.#onBytes(bytes));
    // The socket allows half-open connections for the sake of tunnels. HTTP/2 has no use for one.
    socket.on('end', () => socket.destroy());
    socket.on('close', () => this.#onClose());
    if (socket.closed) process.nextTick(() => this.#onClose());
  }

  #onBytes(bytes: Buffer): void {
    const { session } = this;
    if (session.state === 'over') return this.#linger();
    try {
      session.receive(bytes);
    } catch (error) {
      this.#onBug(error);
    }
    this.#dispatch();
    if (session.writer.length > MAX_BACKLOG_BYTES && session.own.role === 'server') this.#socket.pause();
    this.#user.onRead?.();
  }

  #dispatch(): void {
    if (this.#isDispatching) return;
    this.#isDispatching = true;
    for (let events; (events = this.session.takeEvents());) {
      for (const event of events) {
        if (event.kind === 'over') this.#hasFailed = event.error !== undefined;
        try {
          this.#user.onEvent(event);
        } catch (error) {
          this.#onBug(error);
        }
      }
    }
    this.#isDispatching = false;
  }

  #onBug(error: unknown): void {
    this.session.fail(new ConnectionError(Code.INTERNAL_ERROR, 'an internal error'));
    this.#user.onBug(error);
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    flushAfterReads(this);
  }

  afterReads(): void {
    const { session } = this;
    const socket = this.#socket;
    const bytes = this.#isWriting || !socket.writable ? undefined : session.takeOutput();
    this.#isScheduled = false;
    if (bytes) {
      this.#isWriting = true;
      this.#unread.add(bytes.length);
      this.#user.writeLent(bytes, this.#onWritten);
      if (socket.isPaused()) socket.resume();
    }
    this.#dispatch();
    if (session.state === 'over' && !socket.destroyed) this.#close();
  }

  readonly #onWritten = (): void => {
    this.#isWriting = false;
    if (this.session.hasOutput) this.#schedule();
  };

  #close(): void {
    const socket = this.#socket;
    if (this.#closing) return;
    const timeoutMs = this.#hasFailed ? DISMISSAL_MS : this.#options.closeTimeoutMs;
    const deadline = this.#options.deadlines.create(() => socket.destroy());
    this.#closing = { deadline, latestAt: performance.now() + timeoutMs };
    deadline.set(timeoutMs);
    const rest = this.session.takeOutput();
    socket.end(rest && Buffer.from(rest), () => this.#linger());
    // Reading on would only serve a flood.
    if (this.#hasFailed) socket.pause();
    else socket.resume();
  }

  #linger(): void {
    if (this.#closing === undefined || !this.#socket.writableFinished) return;
    const { deadline, latestAt } = this.#closing;
    deadline.set(Math.min(LINGER_MS + this.#unread.ms, latestAt - performance.now()));
  }

  #onClose(): void {
    const { errored } = this.#socket;
    this.#closing?.deadline.dispose();
    this.session.lose(errored ? messageOf(errored) : 'the connection was closed');
    this.#dispatch();
  }
}
