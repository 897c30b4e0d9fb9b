/** An HTTP/2 session with an upstream. It is ready while it is under the peer's limit of streams. */
import type { Deadlines } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import { writeLent } from '../../core/system/node-internals.js';
import type { Cut, SessionEvent } from '../../wire/http2/events.js';
import { Code, type ConnectionError } from '../../wire/http2/protocol.js';
import type { Session } from '../../wire/http2/session.js';
import { Transport, type TransportUser } from '../../wire/http2/transport.js';
import type { Call, Connection, ConnectionContext, Link, Sending } from '../connection.js';
import { Http2Stream, type StreamOwner } from './stream.js';

const OWN_SETTINGS = {
  role: 'client',
  maxStreams: 0,
  /** What the upstream may send on a new stream before the client has taken it. */
  windowBytes: 128 * 1024,
  /** The streams are those of many clients, and a few that have paused must not slow the others. */
  assuredWindowBytes: 512 * 1024,
  /** Far above what a response may have, because this ends the streams of other clients too. */
  maxHeadBytes: 1024 * 1024,
  closeTimeoutMs: 60_000,
} as const;
/** However many the peer allows. */
const MAX_STREAMS = 1000;
/** Stream ids have 31 bits, and ours are the odd ones. */
const MAX_USES = 2 ** 29;
/** Servers end a session that resets many streams, Netty after 200, and with it the streams of all other clients. */
const MAX_CANCELS = 100;
/** nghttp2 does so after 1,000. Before that can happen a worn session makes way, even if the pool has no room. */
const LAST_CANCELS = 900;

/** What a peer's sessions have shown of it. */
export interface PeerHabits {
  /**
   * How many requests it serves on one session. nginx has such a limit, and declines all that is on its way when
   * it is reached. Staying within it spares sending those again, which is not possible with a large body.
   */
  requests: number;
  /** It has said HTTP_1_1_REQUIRED, as IIS does for Windows logins and client certificates. */
  wantsHttp1: boolean;
}

export class Http2Connection implements Connection, StreamOwner, TransportUser<Http2Stream> {
  readonly link: Link;
  readonly session: Session<Http2Stream>;
  readonly deadlines: Deadlines;
  readonly scheme: 'http' | 'https';
  closed = false;

  readonly #context: ConnectionContext;
  readonly #habits: PeerHabits;
  /** Until the peer's settings have come, or it is clear why they will not. */
  #onOpened: ((whyNot?: string) => void) | undefined = undefined;
  #usedQuota = false;
  #cancels = 0;
  #retired = false;

  /** Waits for the peer's settings: until then its limit of streams is not known. */
  static open(link: Link, context: ConnectionContext, habits: PeerHabits): Promise<Http2Connection> {
    const connection = new Http2Connection(link, context, habits);
    return new Promise((resolve, reject) => {
      const settle = (error?: HartapError): void => {
        timeout.dispose();
        connection.#onOpened = undefined;
        if (error === undefined) return resolve(connection);
        link.socket.destroy();
        reject(error);
      };
      const timeout = context.deadlines.create(() =>
        settle(new HartapError('UPSTREAM_CONNECT_TIMEOUT', 'the upstream sent no HTTP/2 settings')),
      );
      timeout.set(context.settings.timeouts.connectMs);
      connection.#onOpened = (whyNot) =>
        whyNot === undefined
          ? settle()
          : settle(new HartapError('UPSTREAM_REFUSED', `the upstream did not begin HTTP/2: ${whyNot}`));
    });
  }

  private constructor(link: Link, context: ConnectionContext, habits: PeerHabits) {
    const deadlines = (this.deadlines = context.deadlines);
    this.link = link;
    this.scheme = 'encrypted' in link.socket ? 'https' : 'http';
    this.#context = context;
    this.#habits = habits;
    this.session = new Transport(link.socket, { ...OWN_SETTINGS, deadlines }, this).session;
  }

  get ready(): boolean {
    return !this.#retired && this.session.canRequest && this.session.openStreams < MAX_STREAMS;
  }

  get idle(): boolean {
    return this.session.openStreams === 0 && !this.closed;
  }

  get worn(): boolean {
    return this.#cancels >= MAX_CANCELS && !this.#retired;
  }

  close(): void {
    this.#retired = true;
    if (this.session.openStreams === 0) this.#leave();
    else this.#context.changed(this);
  }

  send(call: Call): Sending {
    this.#usedQuota ||= this.link.uses >= this.#habits.requests;
    this.#retired ||= this.#usedQuota || this.link.uses > MAX_USES;
    const stream = new Http2Stream(this, call);
    this.#makeWayIfSpent();
    return stream;
  }

  onTunnel(): void {
    this.#retired = true;
    this.#leavePool();
  }

  writeLent(bytes: Buffer, onWritten: () => void): void {
    writeLent(this.link.socket, bytes, onWritten);
  }

  onEvent(event: SessionEvent<Http2Stream>): void {
    switch (event.kind) {
      case 'response':
      case 'data':
      case 'end':
      case 'drained':
        return event.stream.owner?.onEvent(event);
      case 'closed':
        // First, so that a request that is sent again does not come back here.
        this.#onStreamClosed(event.cut);
        return event.stream.owner?.onEvent(event);
      case 'settings':
        this.#onOpened?.();
        return this.session.peer.maxStreams === 0 ? this.close() : this.#context.changed(this);
      case 'goaway':
        return this.#onGoAway(event.lastId, event.code);
      case 'over':
        return this.#onOver(event.error);
      case 'request':
      case 'refused':
    }
  }

  onBug(err: unknown): void {
    this.#context.log.error({ err }, 'an HTTP/2 session with an upstream failed');
  }

  #onStreamClosed(cut: Cut | undefined): void {
    const peersCode = cut?.cause === 'reset' ? cut.code : undefined;
    this.#habits.wantsHttp1 ||= peersCode === Code.HTTP_1_1_REQUIRED;
    if (cut?.cause === 'cancel' || cut?.cause === 'violation') this.#cancels++;
    this.#makeWayIfSpent();
    if (this.#retired || peersCode === Code.REFUSED_STREAM) this.close();
    else this.#context.changed(this);
  }

  #onGoAway(lastId: number, code: number): void {
    const served = Math.ceil(lastId / 2);
    if (code === Code.NO_ERROR && served > 0 && served < this.link.uses) this.#habits.requests = served;
    this.#habits.wantsHttp1 ||= code === Code.HTTP_1_1_REQUIRED;
    this.close();
  }

  #onOver(error: ConnectionError | undefined): void {
    if (error) this.#context.log.debug({ why: error.message }, 'an HTTP/2 session with an upstream failed');
    this.#onOpened?.(error?.message ?? 'it closed the connection');
    this.#leave();
  }

  /** Each open stream may yet be cancelled. */
  #makeWayIfSpent(): void {
    if (!this.worn || this.#cancels + this.session.openStreams < LAST_CANCELS) return;
    this.#retired = true;
    // The pool may be in the middle of granting this connection.
    queueMicrotask(() => this.#leavePool());
  }

  #leave(): void {
    // No GOAWAY came at the limit, so the earlier one had another reason, such as a restart.
    if (this.#usedQuota && !this.session.isPeerLeaving) this.#habits.requests = Infinity;
    this.#usedQuota = false;
    this.#retired = true;
    this.session.leave();
    this.#leavePool();
  }

  #leavePool(): void {
    if (this.closed) return;
    this.closed = true;
    this.#context.changed(this);
  }
}
