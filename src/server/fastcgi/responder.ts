/** Writes one response to a web server, as CGI on STDOUT. */
import type { Writable } from 'node:stream';
import type { HartapError } from '../../core/errors.js';
import type { Client, ResponseHead } from '../../core/exchange.js';
import { removeHeader } from '../../core/headers.js';
import { reasonOf } from '../../core/reasons.js';
import type { CgiRequest } from '../../wire/cgi/request.js';
import { encodeCgiHead } from '../../wire/cgi/response.js';
import type { ServerContext } from '../context.js';
import { Responder } from '../responder.js';
import type { FastCgiSession } from './session.js';

export class FastCgiResponder extends Responder {
  readonly #stdout: Writable;
  readonly #session: FastCgiSession;

  constructor(
    context: ServerContext,
    client: Client,
    cgi: CgiRequest,
    stdout: Writable,
    session: FastCgiSession,
  ) {
    super(context, client, cgi.received, cgi.request);
    this.#stdout = stdout;
    this.#session = session;
  }

  /** CGI has no interim responses. */
  protected sendInformation(): void {}

  protected sendHead(head: ResponseHead): ResponseHead {
    // In HTTP it is a header like any other. Here it would replace the status.
    removeHeader(head.headers, 'status');
    head.reason ||= reasonOf(head.status);
    this.#stdout.write(encodeCgiHead(head.status, head.reason, head.headers));
    return head;
  }

  protected sendChunk(chunk: Buffer): boolean {
    return this.#stdout.write(chunk);
  }

  protected onceDrained(resume: () => void): void {
    if (this.#stdout.writableNeedDrain) this.#stdout.once('drain', resume);
    else process.nextTick(resume);
  }

  /** The session ends the request when the exchange is over. CGI has no trailers. */
  protected sendEnd(): void {}

  protected cut(error: HartapError): void {
    if (error.code === 'CLIENT_TIMEOUT') this.#session.destroy();
    else this.#session.cut();
  }
}
