/** One HTTP/1 connection: its requests one after the other, the waits between them, and its close. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { fail } from '../../core/answer.js';
import type { Deadline } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { Client, Exchange, ReceivedHead } from '../../core/exchange.js';
import { getHeader, toTrailers } from '../../core/headers.js';
import { releaseResponse, resetSocket } from '../../core/system/node-internals.js';
import { Http1Writer } from '../../wire/http1/writer.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { RequestBody } from '../request-body.js';
import { completeHttp1, draftRequest } from '../request-head.js';
import { Http1Responder, type Http1Line } from './responder.js';

/** Requests that may wait behind the current one. A client that sends more is cut off. */
const MAX_PIPELINED = 256;
/** After our last byte, what the client still sends is read and dropped: a close could destroy the response. */
const LINGER_MS = 5000;
/** In a drain, how long an idle connection stays open for a request that may be on its way. */
const DRAIN_GRACE_MS = 1000;

type Arrival =
  | { readonly kind: 'request'; readonly message: IncomingMessage; readonly response: ServerResponse }
  /** llhttp has let go of the socket. */
  | { readonly kind: 'tunnel'; readonly message: IncomingMessage }
  /** llhttp has given up. */
  | { readonly kind: 'unreadable'; readonly received: ReceivedHead; readonly error: HartapError };

export class Http1Connection implements Http1Line, ServedConnection {
  readonly context: ServerContext;
  readonly client: Client;
  readonly socket: Socket;
  readonly writer: Http1Writer;
  closing = false;

  readonly #waiting: Arrival[] = [];
  readonly #deadline: Deadline;
  #state: 'idle' | 'serving' | 'congested' | 'closed' = 'idle';
  #arrival: Arrival | undefined = undefined;
  #exchange: Exchange | undefined = undefined;
  #unreadable = false;
  #draining = false;

  constructor(socket: Socket, client: Client, context: ServerContext) {
    this.context = context;
    this.client = client;
    this.socket = socket;
    this.writer = new Http1Writer(socket);
    this.#deadline = context.deadlines.create(() => this.#expire());
    socket.on('end', () => this.#onFin());
    socket.on('close', () => this.#onClose());
  }

  get requestComplete(): boolean {
    return this.#arrival?.kind !== 'request' || this.#arrival.message.complete;
  }

  arrive(arrival: Arrival): void {
    if (this.#state === 'idle') return this.#serve(arrival);
    if (this.#waiting.push(arrival) <= MAX_PIPELINED || this.socket.destroyed) return;
    this.context.limitTally.note('pipelining', this.client);
    this.socket.destroy();
  }

  /** The bytes after the last head are no HTTP, or did not come in time. */
  onUnreadable(received: ReceivedHead, error: HartapError): void {
    if (this.#unreadable) return;
    this.#unreadable = true;
    if (error.code === 'CLIENT_TIMEOUT') this.context.limitTally.note('header_timeout', this.client);
    const last = this.#waiting.at(-1) ?? this.#arrival;
    if (last?.kind !== 'request' || last.message.complete)
      return this.arrive({ kind: 'unreadable', received, error });
    // The fault is in a body.
    if (this.#waiting.pop())
      return this.arrive({ kind: 'unreadable', received: receivedHead(last.message), error });
    this.closing = true;
    if (this.#exchange) fail(this.#exchange, error);
    else this.#close();
  }

  drain(): void {
    this.#draining = true;
    if (this.#state === 'serving') this.closing ||= this.#exchange?.answered === undefined;
    else if (this.#state === 'idle' && this.#arrival) this.#deadline.shorten(DRAIN_GRACE_MS);
  }

  reset(when: 'now' | 'flushed'): void {
    this.#state = 'closed';
    if (when === 'now') return resetSocket(this.socket);
    this.#deadline.set(this.context.limits.sendTimeoutMs);
    this.socket.write('', () => resetSocket(this.socket));
  }

  #serve(arrival: Arrival): void {
    this.#state = 'serving';
    this.#arrival = arrival;
    this.#deadline.clear();
    const received = arrival.kind === 'unreadable' ? arrival.received : receivedHead(arrival.message);
    const request = draftRequest(this.client, received);
    const malformed = completeHttp1(request, received);
    const refused = arrival.kind === 'unreadable' ? arrival.error : malformed;
    const exchange = (this.#exchange = new Http1Responder(this, received, request).exchange);
    this.closing = this.#draining || refused !== undefined || arrival.kind === 'tunnel';

    if (arrival.kind === 'tunnel') {
      request.upgrade = getHeader(received.headers, 'upgrade');
      exchange.body = new RequestBody(this.socket, exchange, this.context);
    } else if (arrival.kind === 'request' && request.follows !== 'nothing') {
      const { message } = arrival;
      exchange.body = new RequestBody(message, exchange, this.context, () => toTrailers(message.rawTrailers));
    }
    exchange.onEnd(this.#onExchangeEnd);
    this.context.handle(exchange, refused);
  }

  readonly #onExchangeEnd = (): void => {
    const arrival = this.#arrival;
    this.#exchange = undefined;
    if (arrival?.kind === 'request') releaseResponse(arrival.response);
    if (this.#state === 'closed') return;
    if (this.closing) return this.#close();
    if (this.#waiting.length === 0 && !this.writer.congested) return this.#next();
    // Not from within the handler of the last request.
    this.#state = 'congested';
    this.#deadline.set(this.context.limits.sendTimeoutMs);
    if (this.writer.congested) this.socket.once('drain', () => this.#next());
    else setImmediate(() => this.#next());
  };

  #next(): void {
    if (this.#state === 'closed') return;
    const arrival = this.#waiting.shift();
    if (arrival) return this.#serve(arrival);
    this.#state = 'idle';
    this.#deadline.set(this.#draining ? DRAIN_GRACE_MS : this.context.limits.idleTimeoutMs);
  }

  #expire(): void {
    if (this.#state === 'idle') return this.#close();
    if (this.socket.writableLength > 0) this.context.limitTally.note('send_timeout', this.client);
    this.socket.destroy();
  }

  #close(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#deadline.set(this.context.limits.sendTimeoutMs);
    const mayStillSend = this.#unreadable || !this.requestComplete || this.#waiting.length > 0;
    this.socket.end(() => (mayStillSend ? this.#deadline.set(LINGER_MS) : this.socket.destroy()));
    this.socket.resume();
  }

  /** Outside a tunnel, a FIN means that the client has left. */
  #onFin(): void {
    if (this.#arrival?.kind === 'tunnel' && this.#exchange?.answered) return;
    if (this.#exchange) this.socket.destroy();
    else this.#close();
  }

  #onClose(): void {
    const { socket } = this;
    this.#state = 'closed';
    this.#deadline.dispose();
    const bothEnded = this.#arrival?.kind === 'tunnel' && socket.readableEnded && socket.writableFinished;
    this.#exchange?.finish(
      bothEnded ? undefined : new HartapError('CONNECTION_ABORTED', 'the client closed the connection'),
    );
  }
}

function receivedHead(message: IncomingMessage): ReceivedHead {
  const version = message.httpVersionMinor === 1 ? 'HTTP/1.1' : `HTTP/${message.httpVersion}`;
  return { method: message.method ?? '', target: message.url ?? '', version, headers: message.rawHeaders };
}
