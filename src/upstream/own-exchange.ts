/** An exchange with no client behind it, for requests that hartap makes itself. */
import type { HartapError } from '../core/errors.js';
import { Exchange, ResponseRelay } from '../core/exchange.js';
import type { BodySource, Client, RequestHead, ResponseHead, ResponseSink } from '../core/exchange.js';
import type { RawHeaders } from '../core/headers.js';
import { UNIX } from '../core/matching/addresses.js';

const NOBODY: Client = {
  connectionId: 'own',
  source: UNIX,
  destination: UNIX,
  peer: UNIX,
  listener: '',
  tls: undefined,
  onClose() {},
};

export const DISCARD: ResponseSink = {
  inform() {},
  head() {},
  write: () => true,
  whenDrained() {},
  end() {},
  abort() {},
};

export function isOwn(client: Client): boolean {
  return client === NOBODY;
}

type Origin = Pick<Exchange, 'client' | 'received'>;

class OwnResponse extends ResponseRelay {
  readonly exchange: Exchange;

  constructor(request: RequestHead, sink: ResponseSink, origin: Origin | undefined) {
    super(sink);
    const { method, target, headers } = request;
    this.exchange = new Exchange(
      origin?.client ?? NOBODY,
      origin?.received ?? { method, target, version: 'HTTP/1.1', headers: [...headers] },
      request,
      this,
    );
  }

  borrows(bytes: number): boolean {
    return this.next.borrows?.(bytes) ?? false;
  }

  override head(head: ResponseHead): void {
    if (this.exchange.ended || this.exchange.answered) return;
    this.exchange.answered = head;
    super.head(head);
  }

  override write(chunk: Buffer): boolean {
    if (this.exchange.ended) return true;
    this.exchange.responseBytes += chunk.length;
    return super.write(chunk);
  }

  override end(trailers?: RawHeaders): void {
    if (this.exchange.ended) return;
    super.end(trailers);
    this.exchange.finish();
  }

  override abort(error: HartapError): void {
    if (this.exchange.ended) return;
    super.abort(error);
    this.exchange.finish(error);
  }
}

/**
 * A failure comes to `sink` as it would to a client, with `error` set on the exchange. `finish` gives it up.
 * A copy of a client's request names that as its `origin`, for the PROXY header and for CGI's variables.
 */
export function ownExchange(
  request: RequestHead,
  sink: ResponseSink,
  body?: BodySource,
  origin?: Origin,
): Exchange {
  const { exchange } = new OwnResponse(request, sink, origin);
  exchange.body = body;
  return exchange;
}

/** A body that is all there at once. */
export function wholeBody(bytes: Buffer | undefined, trailers: RawHeaders | undefined): BodySource {
  return {
    pipe(sink) {
      if (bytes?.length) sink.write(bytes);
      sink.end(trailers);
    },
  };
}
