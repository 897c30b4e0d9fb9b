/** Turns an application's STDOUT into a response. */
import { HartapError } from '../../core/errors.js';
import { hasNoContent, type ResponseSink } from '../../core/exchange.js';
import { removeHeader } from '../../core/headers.js';
import { CgiHeadParser } from '../../wire/cgi/response.js';

type State =
  | { readonly kind: 'head'; readonly parser: CgiHeadParser }
  /** `leftBytes` is Infinity if the head gave no length. */
  | { readonly kind: 'body'; leftBytes: number }
  | { readonly kind: 'over' };

/**
 * The response ends as soon as it is whole by its own head, because scripts go on working after their last byte.
 * Output beyond that is dropped, so a wrong Content-Length cannot spill into the client's next response.
 */
export class FastCgiResponse {
  readonly #method: string;
  readonly #sink: ResponseSink;
  #state: State = { kind: 'head', parser: new CgiHeadParser() };

  constructor(method: string, sink: ResponseSink) {
    this.#method = method;
    this.#sink = sink;
  }

  /** The sink will hear nothing more. */
  get over(): boolean {
    return this.#state.kind === 'over';
  }

  /** False asks to wait until the sink has drained. Throws UPSTREAM_PROTOCOL. */
  write(stdout: Buffer): boolean {
    const state = this.#state;
    if (state.kind === 'over') return true;
    if (state.kind === 'head') return this.#readHead(state.parser, stdout);

    const chunk = stdout.length > state.leftBytes ? stdout.subarray(0, state.leftBytes) : stdout;
    state.leftBytes -= chunk.length;
    const hasRoom = chunk.length === 0 || this.#sink.write(chunk);
    if (state.leftBytes === 0 && this.drop()) this.#sink.end();
    return hasRoom || this.over;
  }

  /** The application has ended the request. */
  end(): void {
    const state = this.#state;
    if (state.kind === 'body' && state.leftBytes === Infinity) {
      this.drop();
      this.#sink.end();
    } else if (state.kind !== 'over') {
      const missing = state.kind === 'head' ? 'its headers' : 'the body that its Content-Length promised';
      this.abort(new HartapError('UPSTREAM_PROTOCOL', `the FastCGI application did not finish ${missing}`));
    }
  }

  abort(error: HartapError): void {
    if (this.drop()) this.#sink.abort(error);
  }

  /** Lets go of the sink without a word. False if that has happened before. */
  drop(): boolean {
    const wasOpen = !this.over;
    this.#state = { kind: 'over' };
    return wasOpen;
  }

  #readHead(parser: CgiHeadParser, stdout: Buffer): boolean {
    const parsed = parser.push(stdout);
    if (!parsed) return true;
    const { status, reason, headers, contentLength } = parsed.head;
    if (status === 204) removeHeader(headers, 'content-length');
    const leftBytes = hasNoContent(this.#method, status) ? 0 : (contentLength ?? Infinity);
    this.#state = { kind: 'body', leftBytes };
    this.#sink.head({ status, reason, headers, follows: leftBytes === 0 ? 'nothing' : 'body' });
    return this.write(parsed.rest);
  }
}
