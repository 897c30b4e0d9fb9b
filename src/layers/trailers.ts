/** A field that may not pass as a header may not pass as a trailer: some servers merge the two. */
import { BodyRelay, type BodySink, type Exchange } from '../core/exchange.js';
import { removeHeaders, type RawHeaders } from '../core/headers.js';

class SiftedBody extends BodyRelay {
  readonly #drops: (name: string) => boolean;

  constructor(next: BodySink, drops: (name: string) => boolean) {
    super(next);
    this.#drops = drops;
  }

  override end(trailers?: RawHeaders): void {
    if (trailers) removeHeaders(trailers, this.#drops);
    this.next.end(trailers);
  }
}

export function dropRequestTrailers(exchange: Exchange, drops: (name: string) => boolean): void {
  const { body, request } = exchange;
  if (body && request.follows === 'body-and-trailers')
    exchange.body = { pipe: (sink) => body.pipe(new SiftedBody(sink, drops)) };
}
