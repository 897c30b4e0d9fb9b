/** A request's body, or the client's half of a tunnel, as it arrives: counted, and limited in size and silence. */
import { fail } from '../core/answer.js';
import type { Deadline } from '../core/deadlines.js';
import { HartapError } from '../core/errors.js';
import { isGrpc, type BodySink, type Exchange } from '../core/exchange.js';
import type { RawHeaders } from '../core/headers.js';
import type { ServerContext } from './context.js';

export function bodyTooLarge(limitBytes: number): HartapError {
  return new HartapError('BODY_TOO_LARGE', `the request body is larger than ${limitBytes} bytes`);
}

/** Stands before the body's reader. Once the exchange is over, it drops what it is given. */
export class RequestBody implements BodySink {
  readonly #exchange: Exchange;
  readonly #maxBytes: number;
  readonly #timeoutMs: number;
  readonly #silence: Deadline;
  readonly #onEnd: (() => void) | undefined;
  #reader: BodySink | undefined;

  /** A tunnel has no limit in size, and `onTunnelEnd` hears when its end has been passed on. */
  constructor(reader: BodySink, exchange: Exchange, context: ServerContext, onTunnelEnd?: () => void) {
    this.#reader = reader;
    this.#exchange = exchange;
    this.#maxBytes = onTunnelEnd ? Infinity : context.limits.bodyBytes;
    this.#timeoutMs = context.limits.bodyTimeoutMs;
    this.#onEnd = onTunnelEnd;
    // Silence is normal in a call that streams, and once the response has begun. The upstream's timeouts bound it.
    this.#silence = context.deadlines.create(() => {
      if (exchange.answered || isGrpc(exchange.request)) return;
      context.limitTally.note('body_timeout', exchange.client);
      fail(exchange, new HartapError('CLIENT_TIMEOUT', 'the client stopped sending the request body'));
    });
    this.#silence.set(this.#timeoutMs);
    exchange.onEnd(() =>
      this.#release()?.abort(
        exchange.error ?? new HartapError('CONNECTION_ABORTED', 'the response ended before the request'),
      ),
    );
  }

  write(chunk: Buffer): boolean {
    if (this.#reader === undefined) return true;
    if ((this.#exchange.requestBytes += chunk.length) > this.#maxBytes) {
      this.abort(bodyTooLarge(this.#maxBytes));
      return true;
    }
    this.#silence.set(this.#timeoutMs);
    return this.#reader.write(chunk) || this.#reader === undefined;
  }

  whenDrained(resume: () => void): void {
    this.#silence.clear();
    this.#reader?.whenDrained(() => {
      this.#silence.set(this.#timeoutMs);
      resume();
    });
  }

  end(trailers?: RawHeaders): void {
    this.#release()?.end(trailers);
    this.#onEnd?.();
  }

  abort(error: HartapError): void {
    const reader = this.#release();
    fail(this.#exchange, error);
    reader?.abort(error);
  }

  #release(): BodySink | undefined {
    const reader = this.#reader;
    this.#reader = undefined;
    this.#silence.dispose();
    return reader;
  }
}
