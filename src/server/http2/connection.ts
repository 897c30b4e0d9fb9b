/** One client's HTTP/2 connection: its streams become exchanges, within the limits of the config. */
import type { Socket } from 'node:net';
import type { Deadline } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { Client, ReceivedHead } from '../../core/exchange.js';
import { writeLent } from '../../core/system/node-internals.js';
import type { Cut, SessionEvent } from '../../wire/http2/events.js';
import type { RequestFields } from '../../wire/http2/messages.js';
import { Code, ConnectionError } from '../../wire/http2/protocol.js';
import type { Session } from '../../wire/http2/session.js';
import type { Stream } from '../../wire/http2/streams/stream.js';
import { Transport, type TransportUser } from '../../wire/http2/transport.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { fromHttp2 } from '../request-head.js';
import { Http2Responder, isTooLarge, type Http2Line } from './responder.js';

/** What a client may send on a new stream before we have passed it on. */
const STREAM_WINDOW_BYTES = 256 * 1024;
const RESET_WINDOW_MS = 10_000;
/** After the warning GOAWAY, how long we wait for the round trip of a client that does not answer our PING. */
const WARNING_MS = 2000;
const LIMIT_OF_GUARD = { head: 'header_size', overhead: 'http2_overhead' } as const;

export class Http2Connection implements Http2Line, ServedConnection, TransportUser<Http2Responder> {
  readonly context: ServerContext;
  readonly client: Client;
  readonly session: Session<Http2Responder>;

  readonly #socket: Socket;
  /** For the idle timeout, and then for the wait between the two GOAWAY frames. */
  readonly #deadline: Deadline;
  #slowHead: { readonly which: number; readonly deadline: Deadline } | undefined = undefined;
  #resets = 0;
  #resetsSince = -Infinity;

  constructor(socket: Socket, client: Client, context: ServerContext) {
    const { limits, deadlines } = context;
    this.context = context;
    this.client = client;
    this.#socket = socket;
    const options = {
      role: 'server',
      maxStreams: limits.http2Streams,
      windowBytes: STREAM_WINDOW_BYTES,
      // Between `header_size` and this, there is room to say 431.
      maxHeadBytes: 2 * limits.headerBytes + 64 * 1024,
      closeTimeoutMs: limits.sendTimeoutMs,
      deadlines,
    } as const;
    this.session = new Transport(socket, options, this).session;
    this.#deadline = deadlines.create(() => this.#expire());
    this.#deadline.set(limits.idleTimeoutMs);
    this.onRead();
  }

  drain(): void {
    if (this.session.state !== 'open') return;
    this.session.warn();
    this.#deadline.set(WARNING_MS);
  }

  dismiss(why: string): void {
    this.session.fail(new ConnectionError(Code.ENHANCE_YOUR_CALM, why));
  }

  #expire(): void {
    if (this.session.state !== 'open') this.session.leave();
    else if (this.session.openStreams === 0) this.drain();
  }

  writeLent(bytes: Buffer, onWritten: () => void): void {
    writeLent(this.#socket, bytes, onWritten);
  }

  onEvent(event: SessionEvent<Http2Responder>): void {
    switch (event.kind) {
      case 'request':
        return this.#onRequest(event.stream, event.head, event.ends);
      case 'data':
      case 'end':
      case 'drained':
        return event.stream.owner?.onEvent(event);
      case 'closed':
        event.stream.owner?.onEvent(event);
        return this.#onStreamClosed(event.cut);
      case 'refused':
        this.context.limitTally.note('http2_streams', this.client, 'refused a stream at a limit');
        if (event.knewLimit) this.countReset();
        return;
      case 'over':
        return this.#onOver(event.error);
      // A client that has said GOAWAY closes by itself.
      case 'goaway':
      case 'settings':
      case 'response':
    }
  }

  onRead(): void {
    const which = this.session.unfinishedHead;
    if (which === this.#slowHead?.which) return;
    this.#slowHead?.deadline.dispose();
    this.#slowHead = undefined;
    if (which === undefined) return;
    const deadline = this.context.deadlines.create(() => {
      // While we do not read, the rest may have come.
      if (this.#socket.isPaused()) return deadline.set(this.context.limits.headerTimeoutMs);
      this.context.limitTally.note('header_timeout', this.client);
      this.dismiss('a head took too long');
    });
    deadline.set(this.context.limits.headerTimeoutMs);
    this.#slowHead = { which, deadline };
  }

  onBug(err: unknown): void {
    this.context.log.error({ err, connection: this.client.connectionId }, 'a connection could not be served');
  }

  #onRequest(stream: Stream<Http2Responder>, head: RequestFields, ends: boolean): void {
    // A request that was reset in the packet that brought it costs nothing more.
    if (stream.isClosed) return;
    const { context, client } = this;
    const received: ReceivedHead = {
      method: head.method,
      target: head.path,
      version: 'HTTP/2.0',
      headers: head.fields,
    };
    const { request, refused } = fromHttp2(client, received, head, ends);
    const { exchange } = new Http2Responder(this, stream, received, request, ends);
    if (!isTooLarge(head, context.limits)) return context.handle(exchange, refused);
    context.handle(exchange, new HartapError('HEADERS_TOO_LARGE', 'the request head is too large'));
    // A few bytes of indexes can ask for such a head again and again.
    this.countReset();
  }

  #onStreamClosed(cut: Cut | undefined): void {
    const { session, context } = this;
    if (session.openStreams === 0 && session.state === 'open')
      this.#deadline.set(context.limits.idleTimeoutMs);
    if (cut?.cause === 'violation')
      context.log.debug({ connection: this.client.connectionId, why: cut.why }, 'an HTTP/2 stream was reset');
    if (cut?.cause === 'violation' || (cut?.cause === 'reset' && !cut.wasAnswered)) this.countReset();
  }

  /** Each reset before the answer frees a place for a new stream while the upstream still works on the old one. */
  countReset(): void {
    if (this.session.state === 'over') return;
    const now = performance.now();
    if (now - this.#resetsSince > RESET_WINDOW_MS) [this.#resetsSince, this.#resets] = [now, 0];
    if (++this.#resets <= this.context.limits.http2Resets) return;
    this.context.limitTally.note('http2_resets', this.client);
    this.dismiss('too many streams were reset');
  }

  #onOver(err: ConnectionError | undefined): void {
    const { context, client } = this;
    this.#deadline.dispose();
    this.#slowHead?.deadline.dispose();
    if (err?.guard) context.limitTally.note(LIMIT_OF_GUARD[err.guard], client);
    if (err) context.log.debug({ connection: client.connectionId, why: err.message }, 'HTTP/2 failed');
  }
}
