/** One HTTP/1 connection: its requests one after the other, the waits between them, and its close. */
import type { Socket } from 'node:net';
import { fail } from '../../core/answer.js';
import type { Deadline } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { Client, Exchange } from '../../core/exchange.js';
import { Unread } from '../../core/output/unread.js';
import { resetSocket, writeLent } from '../../core/system/node-internals.js';
import { Http1Writer } from '../../wire/http1/writer.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { fromHttp1 } from '../request-head.js';
import { Arrivals, type Arrival } from './arrivals.js';
import { Http1Responder, type Http1Line } from './responder.js';

/** Requests that may wait behind the current one. A client that sends more is cut off. */
const MAX_PIPELINED = 256;
/** After our last byte, what the client still sends is read and dropped: a close could destroy the response. */
const LINGER_MS = 5000;
/** In a drain, how long an idle connection stays open for a request that may be on its way. */
const DRAIN_GRACE_MS = 1000;

export class Http1Connection implements Http1Line, ServedConnection {
  readonly context: ServerContext;
  readonly client: Client;
  readonly socket: Socket;
  readonly writer: Http1Writer<Socket>;
  closing = false;

  readonly #arrivals: Arrivals;
  readonly #unread = new Unread();
  readonly #deadline: Deadline;
  /** In `head`, a head has begun. In `congested`, the next request waits for the last response to leave. */
  #state: 'idle' | 'head' | 'serving' | 'congested' | 'closed' = 'idle';
  #arrival: Arrival | undefined = undefined;
  #exchange: Exchange | undefined = undefined;
  #draining = false;

  constructor(socket: Socket, client: Client, context: ServerContext) {
    this.context = context;
    this.client = client;
    this.socket = socket;
    this.writer = new Http1Writer(socket, writeLent);
    this.#arrivals = new Arrivals(socket, context.limits.headerBytes);
    this.#deadline = context.deadlines.create(() => this.#expire());
    this.#deadline.set(context.limits.headerTimeoutMs);
    socket.on('data', (bytes: Buffer) => {
      try {
        this.#onBytes(bytes);
      } catch (err) {
        context.log.error({ err, connection: client.connectionId }, 'a connection could not be served');
        socket.destroy();
      }
    });
    socket.on('end', () => this.#onFin());
    socket.on('close', () => this.#onClose());
  }

  get requestComplete(): boolean {
    return this.#arrival?.isComplete ?? true;
  }

  drain(): void {
    this.#draining = true;
    if (this.#state === 'serving') this.closing ||= this.#exchange?.answered === undefined;
    else if (this.#state === 'idle') this.#deadline.shorten(DRAIN_GRACE_MS);
  }

  reset(when: 'now' | 'flushed'): void {
    this.#state = 'closed';
    if (when === 'now') return resetSocket(this.socket);
    this.#deadline.set(this.context.limits.sendTimeoutMs);
    if (this.socket.writableEnded) this.socket.destroySoon();
    else this.socket.write('', () => resetSocket(this.socket));
  }

  #onBytes(bytes: Buffer): void {
    if (this.#state === 'closed') return;
    const arrivals = this.#arrivals;
    arrivals.push(bytes);
    const error = this.#arrival?.error;
    if (error) {
      this.closing = true;
      if (this.#exchange) fail(this.#exchange, error);
      else this.#close();
    } else if (this.#state === 'idle' || this.#state === 'head') this.#serveOrWait();
    if (arrivals.waiting.length <= MAX_PIPELINED || this.socket.destroyed) return;
    this.context.limitTally.note('pipelining', this.client);
    this.socket.destroy();
  }

  #serveOrWait(): void {
    const arrival = this.#arrivals.take();
    if (arrival) return this.#serve(arrival);
    if (this.#state === 'head' || !this.#arrivals.parser.isInHead) return;
    this.#state = 'head';
    this.#deadline.set(this.context.limits.headerTimeoutMs);
  }

  #serve(arrival: Arrival): void {
    const { received, upgrade, keepsAlive } = arrival.head;
    this.#state = 'serving';
    this.#arrival = arrival;
    this.#deadline.clear();
    const { request, refused: malformed } = fromHttp1(this.client, arrival.head);
    const refused = arrival.error ?? malformed;
    const responder = new Http1Responder(this, received, request);
    const exchange = (this.#exchange = responder.exchange);
    // Bytes behind an upgrade that is refused were not meant as a request, and must not be read as one.
    this.closing = this.#draining || refused !== undefined || upgrade !== undefined || !keepsAlive;
    responder.receive(arrival.body, arrival.tunnel);
    exchange.onEnd(this.#onExchangeEnd);
    this.context.handle(exchange, refused);
  }

  readonly #onExchangeEnd = ({ responseBytes }: Exchange): void => {
    this.#unread.add(responseBytes);
    this.#exchange = undefined;
    this.#arrival?.body?.discard();
    this.#arrival?.tunnel?.discard();
    if (this.requestComplete) this.#arrival = undefined;
    if (this.#state === 'closed') return;
    if (this.closing) return this.#close();
    if (this.#arrivals.waiting.length === 0 && !this.writer.congested) return this.#next();
    // Not from within the handler of the last request.
    this.#state = 'congested';
    this.#deadline.set(this.context.limits.sendTimeoutMs);
    if (this.writer.congested) this.socket.once('drain', () => this.#next());
    else setImmediate(() => this.#next());
  };

  #next(): void {
    if (this.#state === 'closed') return;
    this.#state = 'idle';
    this.#deadline.set(this.#draining ? DRAIN_GRACE_MS : this.context.limits.idleTimeoutMs);
    this.#serveOrWait();
  }

  #expire(): void {
    if (this.#state === 'idle' || (this.#state === 'head' && !this.#arrivals.parser.isInHead))
      return this.#close();
    if (this.#state === 'head') {
      this.context.limitTally.note('header_timeout', this.client);
      this.#arrivals.timeOut();
      return this.#serveOrWait();
    }
    if (this.socket.writableLength > 0) this.context.limitTally.note('send_timeout', this.client);
    this.socket.destroy();
  }

  #close(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    const { sendTimeoutMs } = this.context.limits;
    this.#deadline.set(sendTimeoutMs);
    const lingerMs = (this.#arrivals.isSending ? LINGER_MS : 0) + Math.min(this.#unread.ms, sendTimeoutMs);
    this.writer.flush();
    this.socket.end(() => (lingerMs > 0 ? this.#deadline.set(lingerMs) : this.socket.destroy()));
    this.socket.resume();
  }

  /** Outside a tunnel, a FIN means that the client has left. */
  #onFin(): void {
    const arrival = this.#arrival;
    if (arrival?.tunnel && arrival.isComplete) arrival.tunnel.end();
    else if (this.#exchange) this.socket.destroy();
    else this.#close();
  }

  #onClose(): void {
    const { socket } = this;
    this.#state = 'closed';
    this.#deadline.dispose();
    // A tunnel whose two halves have ended is over once its last bytes have been passed on.
    if (this.#arrival?.tunnel && socket.readableEnded && socket.writableFinished) return;
    this.#exchange?.finish(new HartapError('CONNECTION_ABORTED', 'the client closed the connection'));
  }
}
