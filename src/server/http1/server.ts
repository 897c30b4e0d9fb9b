/** `node:http` as a parser: it reads requests with llhttp, and each connection does the rest. */
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { MAX_TIMER_MS } from '../../core/bounded-waits.js';
import { codeOf, HartapError } from '../../core/errors.js';
import type { Client, ReceivedHead } from '../../core/exchange.js';
import { getHeader } from '../../core/headers.js';
import { rawRequestClass } from '../../core/system/node-internals.js';
import type { ServedConnection, ServerContext } from '../context.js';
import { isTunnelProtocol } from '../request-head.js';
import { Http1Connection } from './connection.js';

export class Http1Server {
  readonly #context: ServerContext;
  readonly #connections = new WeakMap<Duplex, Http1Connection>();
  readonly #parser: Server & { maxHeaderSize?: number };

  constructor(context: ServerContext) {
    this.#context = context;
    this.#parser = createServer({
      IncomingMessage: rawRequestClass(isTunnel),
      requireHostHeader: false,
      insecureHTTPParser: false,
      requestTimeout: 0,
      keepAliveTimeout: 0,
      connectionsCheckingInterval: 250,
    });
    this.#parser.maxHeadersCount = 0;
    const onTunnel = (message: IncomingMessage, socket: Duplex, early: Buffer): void => {
      if (early.length > 0) socket.unshift(early);
      this.#connections.get(socket)?.arrive({ kind: 'tunnel', message });
    };
    this.#parser
      .on('request', (message, response) =>
        this.#connections.get(message.socket)?.arrive({ kind: 'request', message, response }),
      )
      .on('upgrade', onTunnel)
      .on('connect', onTunnel)
      .on('clientError', (error, socket) => this.#onError(error, socket));
    // Node enforces `headersTimeout` only from this event on.
    this.#parser.emit('listening');
  }

  serve(socket: Socket, client: Client): ServedConnection {
    const { headerBytes, headerTimeoutMs } = this.#context.limits;
    this.#parser.maxHeaderSize = Math.min(headerBytes, 2 ** 30);
    this.#parser.headersTimeout = Math.min(Math.ceil(headerTimeoutMs), MAX_TIMER_MS);
    const connection = new Http1Connection(socket, client, this.#context);
    this.#connections.set(socket, connection);
    this.#parser.emit('connection', socket);
    return connection;
  }

  close(): void {
    this.#parser.close();
  }

  #onError(cause: Error & { rawPacket?: Buffer }, socket: Duplex): void {
    const error = toRequestError(cause);
    if (error) this.#connections.get(socket)?.onUnreadable(salvageHead(cause.rawPacket), error);
    else socket.destroy();
  }
}

/** An offer to upgrade that comes with a body is ignored, as RFC 9110 section 7.8 allows. */
function isTunnel({ method, httpVersion, rawHeaders }: IncomingMessage): boolean {
  if (method === 'CONNECT') return true;
  const hasBody =
    getHeader(rawHeaders, 'transfer-encoding') ?? Number(getHeader(rawHeaders, 'content-length'));
  return httpVersion === '1.1' && !hasBody && isTunnelProtocol(getHeader(rawHeaders, 'upgrade') ?? '');
}

/** Undefined if there is nobody left to tell. */
function toRequestError(cause: Error): HartapError | undefined {
  const code = codeOf(cause) ?? '';
  if (code === 'HPE_HEADER_OVERFLOW')
    return new HartapError('HEADERS_TOO_LARGE', 'the request head is too large');
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return new HartapError('CLIENT_TIMEOUT', 'the request head took too long');
  if (!code.startsWith('HPE_') || code === 'HPE_INVALID_EOF_STATE') return undefined;
  return new HartapError('BAD_REQUEST', cause.message, cause);
}

/** Enough to find the request in a log or a recording. Other fields are left out: malformed, they could escape redaction. */
function salvageHead(packet: Buffer | undefined): ReceivedHead {
  const text = packet?.toString('latin1', 0, 8192) ?? '';
  const [, method = 'UNKNOWN', target = '/'] = /^([A-Z-]{1,32}) (\/[!-~]*) HTTP\/1\./.exec(text) ?? [];
  const host = /\nhost: *([\w.:[\]-]+)\r/i.exec(text)?.[1];
  return { method, target, version: 'HTTP/1.1', headers: host === undefined ? [] : ['Host', host] };
}
