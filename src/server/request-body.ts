/** A request's body, or the client's half of a tunnel, as it arrives: counted, and limited in size and silence. */
import type { Readable } from 'node:stream';
import { fail } from '../core/answer.js';
import { HartapError } from '../core/errors.js';
import { isGrpc, type BodySink, type BodySource, type Exchange } from '../core/exchange.js';
import type { RawHeaders } from '../core/headers.js';
import type { ServerContext } from './context.js';

/** Asked when the stream ends: the trailers, if any, or 'cut' if the end is not the body's. */
type Ending = () => RawHeaders | undefined | 'cut';

export function bodyTooLarge(limitBytes: number): HartapError {
  return new HartapError('BODY_TOO_LARGE', `the request body is larger than ${limitBytes} bytes`);
}

export class RequestBody implements BodySource {
  readonly #stream: Readable;
  readonly #exchange: Exchange;
  readonly #context: ServerContext;
  readonly #ending: Ending;

  constructor(
    stream: Readable,
    exchange: Exchange,
    context: ServerContext,
    ending: Ending = () => undefined,
  ) {
    this.#stream = stream;
    this.#exchange = exchange;
    this.#context = context;
    this.#ending = ending;
  }

  pipe(sink: BodySink): void {
    const stream = this.#stream;
    const exchange = this.#exchange;
    const { bodyBytes, bodyTimeoutMs } = this.#context.limits;
    const isTunnel = exchange.request.upgrade !== undefined;
    let open = true;

    // Silence is normal in a call that streams, and once the response has begun. The upstream's timeouts bound it.
    const silence = this.#context.deadlines.create(() => {
      if (exchange.answered || isGrpc(exchange.request)) return;
      this.#context.limitTally.note('body_timeout', exchange.client);
      fail(exchange, new HartapError('CLIENT_TIMEOUT', 'the client stopped sending the request body'));
    });
    const resume = (): void => {
      silence.set(bodyTimeoutMs);
      stream.resume();
    };
    const onData = (chunk: Buffer): void => {
      if (!open) return;
      exchange.requestBytes += chunk.length;
      if (exchange.requestBytes > bodyBytes && !isTunnel) {
        open = false;
        const error = bodyTooLarge(bodyBytes);
        fail(exchange, error);
        return sink.abort(error);
      }
      silence.set(bodyTimeoutMs);
      if (sink.write(chunk) || !open) return;
      silence.clear();
      stream.pause();
      sink.whenDrained(resume);
    };
    const onEnd = (): void => {
      const ending = this.#ending();
      if (!open || ending === 'cut') return;
      open = false;
      silence.dispose();
      sink.end(ending);
    };

    exchange.onEnd(() => {
      silence.dispose();
      stream.resume();
      if (!open) return;
      open = false;
      sink.abort(
        exchange.error ?? new HartapError('CONNECTION_ABORTED', 'the response ended before the request'),
      );
    });
    if (stream.readableEnded) return onEnd();
    stream.on('data', onData).on('end', onEnd);
    resume();
  }
}
