/**
 * The server behind the edge. A connection begins with a PROXY v2 header, which is all that the server learns
 * of its client; then comes the protocol that ALPN chose or, without that, HTTP/2's preface or else HTTP/1.
 */
import type { Socket } from 'node:net';
import { required } from '../core/errors.js';
import type { Client, Endpoint } from '../core/exchange.js';
import { UNIX } from '../core/matching/addresses.js';
import type { ListenerSettings } from '../core/settings.js';
import { lazily } from '../core/system/lazily.js';
import { skipReadAhead } from '../core/system/node-internals.js';
import { peek, type Parsed } from '../core/system/peek.js';
import { PREFACE } from '../wire/http2/protocol.js';
import { parseProxyHeader, type ProxyHeader } from '../wire/proxy/parser.js';
import type { ServedConnection, ServerContext } from './context.js';
import { Http1Connection } from './http1/connection.js';
import { Http2Connection } from './http2/connection.js';

const loadFastCgi = lazily(() => import('./fastcgi/listener.js'));

/** In a drain, how long a connection that has sent nothing yet may still begin. */
const DRAIN_GRACE_MS = 1000;

type Serve = (socket: Socket, client: Client, context: ServerContext) => ServedConnection;

export class InternalServer {
  readonly #context: ServerContext;
  #serveFastCgi: Serve | undefined;

  constructor(context: ServerContext) {
    this.#context = context;
  }

  /** Loads the protocols that these listeners need. */
  async prepare(listeners: readonly ListenerSettings[]): Promise<void> {
    if (listeners.some(({ protocol }) => protocol === 'fastcgi'))
      this.#serveFastCgi = (await loadFastCgi()).serveFastCgi;
  }

  accept(socket: Socket, listener: ListenerSettings, peer: Endpoint): ServedConnection {
    const context = this.#context;
    let served: ServedConnection | undefined;
    let draining = false;
    let client: Client | undefined;
    const silence = context.deadlines.create(() => {
      if (client && !draining) context.limitTally.note('header_timeout', client);
      socket.destroy();
    });
    silence.set(context.limits.headerTimeoutMs);
    socket.once('close', () => silence.dispose());

    const failed = (err: unknown): void => {
      context.log.error({ err }, 'a connection could not be served');
      socket.destroy();
    };
    const begin = (connection: ServedConnection): void => {
      silence.dispose();
      served = connection;
      if (listener.protocol !== 'fastcgi') setImmediate(skipReadAhead, socket);
      if (draining) served.drain();
    };
    const onHeader = (header: ProxyHeader | undefined): void => {
      const known = (client = clientOf(socket, required(header, 'the PROXY header'), listener.id, peer));
      if (listener.protocol === 'fastcgi')
        return begin(required(this.#serveFastCgi, 'FastCGI')(socket, known, context));
      const serve = (isHttp2: boolean): void =>
        begin(new (isHttp2 ? Http2Connection : Http1Connection)(socket, known, context));
      // What our own handshake has chosen holds: after `h2`, a wrong preface is an error in HTTP/2 (RFC 9113 section 3.4).
      const chosen = listener.tls && known.tls?.alpn;
      if (chosen) serve(chosen === 'h2');
      else peek(socket, startsWithPreface, serve, failed);
    };
    peek(socket, parseProxyHeader, onHeader, failed);

    return {
      drain() {
        draining = true;
        if (served) served.drain();
        else silence.shorten(DRAIN_GRACE_MS);
      },
    };
  }
}

function startsWithPreface(bytes: Buffer): Parsed<boolean> | undefined {
  const matches = PREFACE.every((byte, i) => (bytes[i] ?? byte) === byte);
  return matches && bytes.length < PREFACE.length ? undefined : { value: matches, length: 0 };
}

function clientOf(socket: Socket, header: ProxyHeader, listener: string, peer: Endpoint): Client {
  let listeners: (() => void)[] | undefined;
  return {
    connectionId: required(header.connectionId, "the connection's id"),
    source: header.source ?? UNIX,
    destination: header.destination ?? UNIX,
    peer,
    listener,
    tls: header.tls,
    onClose(onClose) {
      if (socket.destroyed) return onClose();
      if (listeners === undefined) socket.once('close', () => listeners?.forEach((each) => each()));
      (listeners ??= []).push(onClose);
    },
  };
}
