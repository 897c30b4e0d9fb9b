/** An HTTP/2 session with an upstream. It is ready while it is under the peer's limit of streams. */
import { connect, constants, type ClientHttp2Session, type Settings } from 'node:http2';
import { HartapError, messageOf } from '../../core/errors.js';
import { hasLostPeer } from '../../core/system/node-internals.js';
import { MAX_RESPONSE_HEAD_BYTES } from '../../wire/http1/response-parser.js';
import type { Call, Connection, ConnectionContext, Link, Sending } from '../connection.js';
import { Http2Stream, type StreamOwner } from './stream.js';

/** What the upstream may send on one stream before the client has taken it. */
const STREAM_WINDOW_BYTES = 512 * 1024;
const CONNECTION_WINDOW_BYTES = 16 * 1024 * 1024;
/** However many the peer allows. */
const MAX_STREAMS = 1000;
/** Stream ids have 31 bits, and ours are the odd ones. */
const MAX_USES = 2 ** 29;
/** Servers end a session that resets many streams, Netty after 200, and with it the streams of all other clients. */
const MAX_CANCELS = 100;
/** nghttp2 does so after 1,000. Before that can happen a worn session makes way, even if the pool has no room. */
const LAST_CANCELS = 900;
/** We look this often whether the peer is still there. */
const PULSE_MS = 250;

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

export class Http2Connection implements Connection, StreamOwner {
  readonly link: Link;
  readonly session: ClientHttp2Session;
  readonly scheme: 'http' | 'https';
  closed = false;
  /** Whether the peer takes tunnels (RFC 8441). */
  takesTunnels = false;
  lastStreamId = Infinity;

  readonly #context: ConnectionContext;
  readonly #habits: PeerHabits;
  #usedQuota = false;
  #streams = 0;
  #cancels = 0;
  #maxStreams = 0;
  #retired = false;

  /** Waits for the peer's settings: until then its limit of streams is not known. */
  static open(link: Link, context: ConnectionContext, habits: PeerHabits): Promise<Http2Connection> {
    const connection = new Http2Connection(link, context, habits);
    const { session } = connection;
    return new Promise((resolve, reject) => {
      const fail = (error: HartapError): void => {
        timeout.dispose();
        reject(error);
        connection.#destroy();
      };
      const refuse = (cause?: Error): void => {
        const why = cause ? messageOf(cause) : 'it closed the connection';
        fail(new HartapError('UPSTREAM_REFUSED', `the upstream did not begin HTTP/2: ${why}`, cause));
      };
      const timeout = context.deadlines.create(() =>
        fail(new HartapError('UPSTREAM_CONNECT_TIMEOUT', 'the upstream sent no HTTP/2 settings')),
      );
      timeout.set(context.settings.timeouts.connectMs);
      session.once('error', refuse).once('close', refuse);
      session.once('remoteSettings', () => {
        timeout.dispose();
        session.off('error', refuse).off('close', refuse);
        if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
        resolve(connection);
      });
    });
  }

  private constructor(link: Link, context: ConnectionContext, habits: PeerHabits) {
    this.link = link;
    this.scheme = 'encrypted' in link.socket ? 'https' : 'http';
    this.#context = context;
    this.#habits = habits;
    // Every request names its own scheme and authority.
    const session = (this.session = connect('http://upstream', {
      createConnection: () => link.socket,
      settings: {
        enablePush: false,
        initialWindowSize: STREAM_WINDOW_BYTES,
        maxHeaderListSize: MAX_RESPONSE_HEAD_BYTES,
      },
      maxHeaderListPairs: 10_000,
      maxSendHeaderBlockLength: 2 ** 24,
      maxSessionMemory: MAX_STREAMS,
    }));
    session.on(
      'remoteSettings',
      ({ maxConcurrentStreams = Infinity, enableConnectProtocol = false }: Settings) => {
        this.#maxStreams = Math.min(maxConcurrentStreams, MAX_STREAMS);
        this.takesTunnels = enableConnectProtocol;
        if (this.#maxStreams === 0) this.close();
        else context.changed(this);
      },
    );
    session.on('goaway', (code: number, lastStreamId: number) => {
      const served = Math.ceil(lastStreamId / 2);
      if (code === constants.NGHTTP2_NO_ERROR && served > 0 && served < link.uses) habits.requests = served;
      habits.wantsHttp1 ||= code === constants.NGHTTP2_HTTP_1_1_REQUIRED;
      this.lastStreamId = lastStreamId;
      this.close();
    });
    session.on('error', (err) => context.log.debug({ err }, 'an HTTP/2 session with an upstream failed'));
    session.on('close', () => this.#destroy());

    const { socket } = link;
    const pulse = context.deadlines.create(() =>
      hasLostPeer(socket) ? socket.destroy() : pulse.set(PULSE_MS),
    );
    pulse.set(PULSE_MS);
    socket.once('end', () => socket.destroy()).once('close', () => pulse.dispose());
  }

  get ready(): boolean {
    const { session } = this;
    return !this.#retired && this.#streams < this.#maxStreams && !session.closed && !session.destroyed;
  }

  get idle(): boolean {
    return this.#streams === 0 && !this.closed;
  }

  get worn(): boolean {
    return this.#cancels >= MAX_CANCELS && !this.#retired;
  }

  close(): void {
    this.#retired = true;
    if (this.#streams === 0) this.#destroy();
    else this.#context.changed(this);
  }

  send(call: Call): Sending {
    this.#streams++;
    this.#usedQuota ||= this.link.uses >= this.#habits.requests;
    this.#retired ||= this.#usedQuota || this.link.uses > MAX_USES;
    this.#makeWayIfSpent();
    return new Http2Stream(this, call);
  }

  onTunnel(): void {
    this.#retired = true;
    this.#leavePool();
  }

  onStreamClose(code: number | undefined): void {
    this.#streams--;
    this.#habits.wantsHttp1 ||= code === constants.NGHTTP2_HTTP_1_1_REQUIRED;
    if (code === constants.NGHTTP2_CANCEL) this.#cancels++;
    this.#makeWayIfSpent();
    if (this.#retired || code === constants.NGHTTP2_REFUSED_STREAM) this.close();
    else this.#context.changed(this);
  }

  /** Each open stream may yet be cancelled. */
  #makeWayIfSpent(): void {
    if (!this.worn || this.#cancels + this.#streams < LAST_CANCELS) return;
    this.#retired = true;
    // The pool may be in the middle of granting this connection.
    queueMicrotask(() => this.#leavePool());
  }

  #destroy(): void {
    // No GOAWAY came at the limit, so the earlier one had another reason, such as a restart.
    if (this.#usedQuota && this.lastStreamId === Infinity) this.#habits.requests = Infinity;
    this.#usedQuota = false;
    this.#retired = true;
    // Not from inside one of nghttp2's callbacks, where the last stream closes.
    setImmediate(() => {
      this.session.destroy();
      this.link.socket.destroySoon();
    });
    this.#leavePool();
  }

  #leavePool(): void {
    if (this.closed) return;
    this.closed = true;
    this.#context.changed(this);
  }
}
