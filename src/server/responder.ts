/**
 * The client's end of an exchange, as far as it is the same in every protocol: the order of calls, the counts,
 * the promise of `Content-Length`, and the timeout for a client that takes nothing. An adapter adds the wire.
 */
import { errorAnswer } from '../core/answer.js';
import type { Deadline } from '../core/deadlines.js';
import { HartapError, toError } from '../core/errors.js';
import { Exchange, hasNoContent } from '../core/exchange.js';
import type {
  BodySource,
  Client,
  ReceivedHead,
  RequestHead,
  ResponseHead,
  ResponseSink,
} from '../core/exchange.js';
import { getHeader, removeHeader, type RawHeaders } from '../core/headers.js';
import type { ServerContext } from './context.js';
import { RequestBody } from './request-body.js';

export abstract class Responder implements ResponseSink {
  readonly exchange: Exchange;
  protected readonly context: ServerContext;
  /** What `Content-Length` promised. 0 if no body may follow; undefined if its length is open. */
  protected length: number | undefined = undefined;
  #state: 'head' | 'body' | 'no-body' | 'tunnel' | 'half-closed' = 'head';
  #stalled: Deadline | undefined = undefined;
  #hasTunnelInputEnded = false;

  constructor(context: ServerContext, client: Client, received: ReceivedHead, request: RequestHead) {
    this.context = context;
    this.exchange = new Exchange(client, received, request, this);
  }

  protected abstract sendInformation(head: ResponseHead): void;
  /** Gives the head as it went out. May throw, if it has sent nothing. */
  protected abstract sendHead(head: ResponseHead): ResponseHead;
  protected abstract sendChunk(chunk: Buffer): boolean;
  protected abstract onceDrained(resume: () => void): void;
  /** For a tunnel this is a half-close. */
  protected abstract sendEnd(trailers: RawHeaders | undefined): void;
  /** Passes on what was written, then ends in a way that the client cannot take for whole. */
  protected abstract cut(error: HartapError): void;

  /** Asked when the client has kept the response waiting for `send_timeout`. */
  protected isStillTaking(): boolean {
    return false;
  }

  /** Gives the exchange the request's body, and the client's half of a tunnel, as far as it has them. */
  receive(body: BodySource | undefined, tunnel: BodySource | undefined): void {
    const { exchange, context } = this;
    if (body === undefined && tunnel === undefined) return;
    const onTunnelEnd = (): void => {
      this.#hasTunnelInputEnded = true;
      if (this.#state === 'half-closed') exchange.finish();
    };
    exchange.body = {
      pipe(reader) {
        const first = body;
        body = undefined;
        if (first) first.pipe(new RequestBody(reader, exchange, context));
        else tunnel?.pipe(new RequestBody(reader, exchange, context, onTunnelEnd));
      },
    };
  }

  inform(head: ResponseHead): void {
    if (this.#state !== 'head' || this.exchange.ended) return;
    removeHeader(head.headers, 'content-length');
    this.sendInformation(head);
  }

  head(head: ResponseHead): void {
    const { exchange } = this;
    if (this.#state !== 'head' || exchange.ended) return;
    const { status, headers } = head;
    if (status === 204 || status === 101) removeHeader(headers, 'content-length');
    // RFC 9110 section 6.6.1.
    if (status !== 101 && getHeader(headers, 'date') === undefined)
      headers.push('Date', new Date().toUTCString());
    if (hasNoContent(exchange.received.method, status)) head.follows = 'nothing';
    const declared = head.follows === 'nothing' ? '0' : getHeader(headers, 'content-length');
    this.length = declared === undefined ? undefined : Number(declared);
    try {
      exchange.answered = this.sendHead(head);
    } catch (error) {
      return this.#answerInstead(toError(error, 'UPSTREAM_PROTOCOL'));
    }
    this.#state = status === 101 ? 'tunnel' : head.follows === 'nothing' ? 'no-body' : 'body';
  }

  /** The client's protocol cannot carry the head. */
  #answerInstead(error: HartapError): void {
    if (this.exchange.error) return this.abort(error);
    this.exchange.error = error;
    const { status, headers, body } = errorAnswer(error.code, this.exchange.id);
    this.head({ status, reason: '', headers, follows: 'body' });
    this.write(body);
    this.end();
  }

  write(chunk: Buffer): boolean {
    const { exchange } = this;
    if (exchange.ended || (this.#state !== 'body' && this.#state !== 'tunnel')) return true;
    if (this.length !== undefined && exchange.responseBytes + chunk.length > this.length) {
      this.abort(new HartapError('UPSTREAM_PROTOCOL', 'the body is longer than its Content-Length'));
      return true;
    }
    exchange.responseBytes += chunk.length;
    return this.sendChunk(chunk);
  }

  whenDrained(resume: () => void): void {
    const { exchange, context } = this;
    if (exchange.ended) return;
    if (this.#stalled === undefined) {
      const stalled = (this.#stalled = context.deadlines.create(() => {
        if (this.isStillTaking()) return stalled.set(context.limits.sendTimeoutMs);
        context.limitTally.note('send_timeout', exchange.client);
        this.abort(new HartapError('CLIENT_TIMEOUT', 'the client stopped reading the response'));
      }));
      exchange.onEnd(() => stalled.dispose());
    }
    this.#stalled.set(context.limits.sendTimeoutMs);
    this.onceDrained(() => {
      this.#stalled?.clear();
      if (!exchange.ended) resume();
    });
  }

  end(trailers?: RawHeaders): void {
    const { exchange } = this;
    if (exchange.ended || this.#state === 'half-closed') return;
    if (this.#state === 'head') return this.abort(new HartapError('INTERNAL', 'the response has no head'));
    if (this.length !== undefined && exchange.responseBytes < this.length)
      return this.abort(new HartapError('UPSTREAM_PROTOCOL', 'the body is shorter than its Content-Length'));
    this.sendEnd(trailers);
    if (this.#state === 'tunnel' && !this.#hasTunnelInputEnded) this.#state = 'half-closed';
    else exchange.finish();
  }

  abort(error: HartapError): void {
    if (this.exchange.ended) return;
    this.cut(error);
    this.exchange.finish(error);
  }
}
