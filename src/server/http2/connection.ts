/** One HTTP/2 connection, on `node:http2`'s stream API. */
import { constants, performServerHandshake } from 'node:http2';
import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream, ServerOptions } from 'node:http2';
import type { Socket } from 'node:net';
import type { Deadline } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { Client, Exchange, ReceivedHead } from '../../core/exchange.js';
import { toTrailers, type RawHeaders } from '../../core/headers.js';
import type { Limits } from '../../core/settings.js';
import { hasLostPeer, watchEndStream } from '../../core/system/node-internals.js';
import { MAX_RESPONSE_HEAD_BYTES } from '../../wire/http1/response-parser.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { RequestBody } from '../request-body.js';
import { completeHttp2, draftRequest } from '../request-head.js';
import { ResetGate } from './reset-gate.js';
import { Http2Responder } from './responder.js';

/** What a client may send on one stream before we have passed it on. */
const STREAM_WINDOW_BYTES = 256 * 1024;
const CONNECTION_WINDOW_BYTES = 4 * 1024 * 1024;
const RESET_WINDOW_MS = 10_000;
/**
 * How long a client that is over a limit has to read our GOAWAY. A close with bytes unread could destroy it.
 * The wait has steps, each in a later turn of the event loop: a busy turn may outlast it all before the frame is written.
 */
const DISMISSAL_STEPS = 10;
const DISMISSAL_STEP_MS = 50;
/** How long the rest of an upload is read and dropped after the response, and a closed session waits for the client's FIN. */
const LINGER_MS = 5000;

/** While streams run, we look this often whether the client is still there. */
const PULSE_MS = 1000;

/** While none runs, we look for an unfinished head this many times in each `header_timeout`. */
const LOOKS_PER_HEADER_TIMEOUT = 4;

const ignore = (): void => {};
const uint32 = (value: number): number => Math.min(Math.ceil(value), 2 ** 31 - 1);

function sessionOptions({ headerBytes, http2Streams }: Limits, places: number): ServerOptions {
  return {
    settings: {
      enableConnectProtocol: true,
      initialWindowSize: STREAM_WINDOW_BYTES,
      maxConcurrentStreams: uint32(places),
      // Beyond this Node resets the stream. Below it there is room to say 431.
      maxHeaderListSize: Math.min(headerBytes * 2 + 64 * 1024, 2 ** 24 - 1),
    },
    maxHeaderListPairs: 10_000,
    // nghttp2 reckons 12 bytes more for each field, and a field can be as short as 3.
    maxSendHeaderBlockLength: 5 * MAX_RESPONSE_HEAD_BYTES,
    // In MB. Backpressure bounds each stream; Node's default of 10 would refuse streams beside a few downloads.
    maxSessionMemory: uint32(16 + http2Streams),
  };
}

export class Http2Connection implements ServedConnection {
  readonly #context: ServerContext;
  readonly #client: Client;
  readonly #socket: Socket;
  readonly #session: ServerHttp2Session;
  readonly #gate: ResetGate;
  readonly #deadline: Deadline;
  #running = 0;
  #idleSince = performance.now();
  /** When the client was first seen to owe us its settings or the rest of a head. */
  #owingSince = this.#idleSince;
  #lastStreamId = 0;
  /** Later streams came in this turn of the event loop, so nothing of their answers has left. */
  #lastSettledId = 0;
  #dismissed = false;
  #resets = 0;
  #resetsSince = 0;

  constructor(socket: Socket, client: Client, context: ServerContext) {
    this.#context = context;
    this.#client = client;
    this.#socket = socket;
    this.#deadline = context.deadlines.create(() => this.#expire());
    this.#lookAgain();
    const { limits } = context;
    const gate = (this.#gate = new ResetGate(socket, limits.http2Streams));
    const session = (this.#session = performServerHandshake(gate, sessionOptions(limits, gate.places)));
    session.on('error', (err) =>
      context.log.debug({ err, connection: client.connectionId }, 'HTTP/2 failed'),
    );
    session.on('stream', this.#onStream as (stream: ServerHttp2Stream) => void);
    session.once('remoteSettings', () => (this.#owingSince = Infinity));
    session.once('connect', () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW_BYTES));
    // The socket allows half-open connections for the sake of tunnels. HTTP/2 has no use for one.
    socket.once('end', () => socket.destroy());
    socket.once('finish', () => this.#deadline.set(LINGER_MS));
    socket.once('close', () => this.#deadline.dispose());
  }

  drain(): void {
    this.#session.close();
  }

  #expire(): void {
    if (hasLostPeer(this.#socket)) return void this.#socket.destroy();
    if (this.#running > 0) return this.#deadline.set(PULSE_MS);
    const session = this.#session;
    const { headerTimeoutMs, idleTimeoutMs, sendTimeoutMs } = this.#context.limits;
    const now = performance.now();
    const isIdleTooLong = now - this.#idleSince >= idleTimeoutMs;
    if (session.destroyed || (session.closed && isIdleTooLong)) return void this.#socket.destroy();
    // nghttp2 counts a stream from the first byte of its head, and gives it to us after the last.
    if ((session.state.lastProcStreamID ?? 0) > this.#lastStreamId)
      this.#owingSince = Math.min(this.#owingSince, now);
    if (now - this.#owingSince >= headerTimeoutMs) {
      this.#context.limitTally.note('header_timeout', this.#client);
      session.destroy(); // `close` would wait for the unfinished stream.
      this.#deadline.set(LINGER_MS);
    } else if (isIdleTooLong) {
      session.close();
      this.#deadline.set(sendTimeoutMs);
    } else this.#lookAgain();
  }

  #lookAgain(): void {
    const { headerTimeoutMs, idleTimeoutMs } = this.#context.limits;
    this.#deadline.set(Math.min(headerTimeoutMs, idleTimeoutMs) / LOOKS_PER_HEADER_TIMEOUT);
  }

  readonly #onStream = (
    stream: ServerHttp2Stream,
    fields: IncomingHttpHeaders,
    flags: number,
    raw: string[],
  ): void => {
    const context = this.#context;
    stream.on('error', ignore);
    if (!this.#admits(stream)) return;
    const method = fields[':method'] ?? '';
    const received: ReceivedHead = {
      method,
      target: fields[':path'] ?? '',
      version: 'HTTP/2.0',
      headers: raw,
    };
    const request = draftRequest(this.#client, received);
    const hasBody = (flags & constants.NGHTTP2_FLAG_END_STREAM) === 0;
    if (hasBody) request.follows = 'body-and-trailers';
    const refused = completeHttp2(request, received) ?? checkSize(raw, context.limits.headerBytes);
    const { exchange } = new Http2Responder(stream, context, this.#client, received, request);

    if (this.#running++ === 0) this.#deadline.set(PULSE_MS);
    // Node holds a closed stream until the next full collection. With `once` it does not hold the exchange too.
    stream.once('close', () => this.#onClose(stream, exchange));
    if (hasBody) this.#readBody(stream, exchange);
    exchange.onEnd(this.#onExchangeEnd);
    context.handle(exchange, refused);
  };

  #admits(stream: ServerHttp2Stream): boolean {
    if (this.#lastSettledId === this.#lastStreamId) setImmediate(this.#settle);
    this.#lastStreamId = stream.id ?? this.#lastStreamId;
    this.#owingSince = Infinity;
    if (!this.#dismissed && this.#gate.admits(stream, this.#lastStreamId)) return true;
    stream.close(constants.NGHTTP2_REFUSED_STREAM);
    if (!this.#dismissed)
      this.#context.limitTally.note('http2_streams', this.#client, 'refused a stream at a limit');
    // A client's first flight leaves before it can know the limit.
    if (!this.#session.pendingSettingsAck) this.#countReset();
    return false;
  }

  readonly #settle = (): void => {
    this.#lastSettledId = this.#lastStreamId;
  };

  #readBody(stream: ServerHttp2Stream, exchange: Exchange): void {
    const isWhole = watchEndStream(stream);
    let trailers: RawHeaders | undefined;
    stream.once('trailers', (_fields, _flags, raw?: string[]) => (trailers = toTrailers(raw ?? [])));
    exchange.body = new RequestBody(stream, exchange, this.#context, () => (isWhole() ? trailers : 'cut'));
    // Node keeps a stream that was reset with NO_ERROR until all of it has been read.
    stream.once('aborted', () => setImmediate(() => stream.destroy()));
    exchange.onEnd(() => {
      stream.resume();
      if (isWhole() || stream.destroyed) return;
      // RFC 9113 section 8.1. Not at once, because some clients then drop the response.
      const linger = this.#context.deadlines.create(() => {
        if (stream.writableFinished) stream.close();
        else linger.set(LINGER_MS);
      });
      linger.set(LINGER_MS);
      stream.once('close', () => linger.dispose());
    });
  }

  readonly #onExchangeEnd = (): void => {
    if (--this.#running > 0) return;
    this.#idleSince = performance.now();
    this.#lookAgain();
  };

  #onClose(stream: ServerHttp2Stream, exchange: Exchange): void {
    const wasReset = Boolean(stream.rstCode) || stream.aborted;
    if (!wasReset && (exchange.ended || exchange.request.upgrade !== undefined)) return exchange.finish();
    const isWasted = !exchange.answered || stream.id! > this.#lastSettledId;
    if (!exchange.ended)
      exchange.finish(new HartapError('CONNECTION_ABORTED', 'the client closed the stream'));
    if (isWasted) this.#countReset();
  }

  /** Each reset before the answer frees a place for a new stream while the upstream still works on the old one. */
  #countReset(): void {
    if (this.#dismissed || this.#session.destroyed) return;
    const now = performance.now();
    if (now - this.#resetsSince > RESET_WINDOW_MS) [this.#resetsSince, this.#resets] = [now, 0];
    if (++this.#resets <= this.#context.limits.http2Resets) return;
    this.#dismissed = true;
    this.#context.limitTally.note('http2_resets', this.#client);
    this.#session.goaway(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    // We are inside one of nghttp2's callbacks. A session that is destroyed there sends its streams' data without end.
    this.#closeAfter(DISMISSAL_STEPS);
  }

  #closeAfter(steps: number): void {
    if (steps === 0) this.#socket.destroy();
    else setTimeout(() => this.#closeAfter(steps - 1), DISMISSAL_STEP_MS).unref();
  }
}

function checkSize(headers: readonly string[], limitBytes: number): HartapError | undefined {
  let bytes = 0;
  for (const text of headers) bytes += text.length;
  return bytes > limitBytes
    ? new HartapError('HEADERS_TOO_LARGE', 'the request head is too large')
    : undefined;
}
