/**
 * A listener with `protocol: fastcgi`: each request from a web server becomes an exchange.
 *
 * A responder's request is served like any other. So is an authorizer's, which has no body; the web server lets
 * its client in on a 200. A filter's second input has no counterpart in HTTP, so that role is refused.
 */
import { once } from 'node:events';
import { isIP } from 'node:net';
import type { Duplex, Readable } from 'node:stream';
import { fail } from '../../core/answer.js';
import { pump } from '../../core/bodies/streams.js';
import { HartapError, toError } from '../../core/errors.js';
import {
  BodyRelay,
  type BodySink,
  type Client,
  type Endpoint,
  type Exchange,
  type BodySource,
} from '../../core/exchange.js';
import { removeHeader } from '../../core/headers.js';
import type { LimitName } from '../../core/limit-tally.js';
import { canonicalIp } from '../../core/matching/addresses.js';
import { isHeaderVariable, requestOf } from '../../wire/cgi/request.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { FastCgiResponder } from './responder.js';
import { FastCgiSession } from './session.js';
import type { FastCgiOptions, FastCgiRequest } from './types.js';

/** On top of `header_size`, for the params that are not headers. They repeat the target several times. */
const OTHER_PARAMS_BYTES = 32 * 1024;

export function serveFastCgi(socket: Duplex, webServer: Client, context: ServerContext): ServedConnection {
  let requests = 0;
  const host = {
    get options() {
      return optionsOf(context, webServer);
    },
    onLimit: (limit: LimitName) => context.limitTally.note(limit, webServer),
    async handler(request: FastCgiRequest): Promise<number> {
      const connectionId = `${webServer.connectionId}.${++requests}`;
      const { error } = await serve(request, { ...webServer, connectionId }, session, context);
      return error?.code === 'CONNECTION_ABORTED' ? 1 : 0;
    },
  };
  const session: FastCgiSession = new FastCgiSession(socket, host, context.deadlines);
  return session;
}

function optionsOf({ limits, log }: ServerContext, { connectionId }: Client): FastCgiOptions {
  return {
    roles: ['responder', 'authorizer'],
    refuseMultiplexing: true,
    maxConnections: limits.connections,
    maxParamsBytes: limits.headerBytes + OTHER_PARAMS_BYTES,
    // RequestBody has this limit, as for every protocol.
    maxBodyBytes: Infinity,
    paramsTimeoutMs: limits.headerTimeoutMs,
    bodyTimeoutMs: limits.bodyTimeoutMs,
    sendTimeoutMs: limits.sendTimeoutMs,
    idleTimeoutMs: limits.idleTimeoutMs,
    onError: (err) =>
      log[err.code === 'INTERNAL' ? 'error' : 'debug']({ err, connectionId }, 'a FastCGI request failed'),
  };
}

/** Resolves when the exchange is over. */
async function serve(
  { role, params, rawParams, stdin, stdout, signal }: FastCgiRequest,
  webServer: Client,
  session: FastCgiSession,
  context: ServerContext,
): Promise<Exchange> {
  const cgi = requestOf(rawParams);
  const { request, contentLength, refused } = cgi;
  if (role === 'authorizer') removeHeader(request.headers, 'content-length');
  else if (contentLength === undefined ? await hasBytes(stdin) : contentLength > 0) request.follows = 'body';
  signal.throwIfAborted();

  // One connection carries the requests of many clients, so each has a Client of its own, which ends with it.
  const client: Client = {
    ...webServer,
    source: endpointOf(params, 'REMOTE') ?? webServer.source,
    destination: endpointOf(params, 'SERVER') ?? webServer.destination,
    onClose: (listener) => exchange.onEnd(() => listener()),
  };
  const responder = new FastCgiResponder(context, client, cgi, stdout, session);
  const exchange: Exchange = responder.exchange;
  exchange.cgiParams = new Map(rawParams.filter(([name]) => !isHeaderVariable(name)));
  if (role === 'authorizer') exchange.cgiParams.set('FCGI_ROLE', 'AUTHORIZER');
  if (request.follows === 'body') {
    responder.receive(bodyOf(stdin, exchange, contentLength), undefined);
  }

  signal.addEventListener('abort', () => {
    const error = toError(signal.reason);
    if (error.code === 'CONNECTION_ABORTED') exchange.finish(error);
    else fail(exchange, error);
  });
  const ended = new Promise<Exchange>((resolve) => exchange.onEnd(resolve));
  context.handle(exchange, refused);
  return ended;
}

/** A STDIN that is cut has no end: the request's signal reports that. */
function bodyOf(stdin: Readable, exchange: Exchange, lengthBytes: number | undefined): BodySource {
  return {
    pipe(reader) {
      const sink = lengthBytes === undefined ? reader : new Exact(reader, exchange, lengthBytes);
      if (stdin.readableEnded) return sink.end();
      exchange.onEnd(() => stdin.resume());
      pump(
        stdin.on('end', () => sink.end()),
        sink,
      );
    },
  };
}

/** A web server that streams a chunked upload gives no length, just as for a request with no body. */
async function hasBytes(stdin: Readable): Promise<boolean> {
  await once(stdin, 'readable');
  return stdin.readableLength > 0;
}

function endpointOf(params: ReadonlyMap<string, string>, side: 'REMOTE' | 'SERVER'): Endpoint | undefined {
  const ip = params.get(`${side}_ADDR`) ?? '';
  const port = Number(params.get(`${side}_PORT`));
  if (isIP(ip) === 0) return undefined;
  return { ip: canonicalIp(ip), port: Number.isInteger(port) && port >= 0 && port <= 65_535 ? port : 0 };
}

/** Nothing in FastCGI ties STDIN to CONTENT_LENGTH, and an upstream would read any excess as its next request. */
class Exact extends BodyRelay {
  readonly #exchange: Exchange;
  #leftBytes: number;

  constructor(next: BodySink, exchange: Exchange, lengthBytes: number) {
    super(next);
    this.#exchange = exchange;
    this.#leftBytes = lengthBytes;
  }

  override write(chunk: Buffer): boolean {
    this.#leftBytes -= chunk.length;
    if (this.#leftBytes >= 0) return this.next.write(chunk);
    this.#refuse();
    return true;
  }

  override end(): void {
    if (this.#leftBytes === 0) this.next.end();
    else this.#refuse();
  }

  #refuse(): void {
    const error = new HartapError('BAD_REQUEST', 'STDIN does not have the length that CONTENT_LENGTH gives');
    fail(this.#exchange, error);
    this.next.abort(error);
  }
}
