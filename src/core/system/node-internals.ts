/** Every place where the data path relies on more than Node documents. Each has its test in node-internals.test.ts. */
import { IncomingMessage, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { Http2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';

/** The socket under a TLS socket. `secureConnection` offers no other way back to what was learned before the handshake. */
export function transportOf(socket: Socket): Socket {
  return (socket as Socket & { _parent?: Socket | null })._parent ?? socket;
}

/** -1 if it has none. A socket that dials an IP address gets its own on the next tick. */
export function descriptorOf(socket: Socket): number {
  return (socket as Socket & { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

/** Closes with a TCP reset, so that the peer cannot take the close for the end of the data. */
export function resetSocket(socket: Socket): void {
  const transport = transportOf(socket);
  try {
    // libuv refuses to reset a socket that it is shutting down, and then leaves it open.
    if (!transport.destroyed && !socket.writableEnded) transport.resetAndDestroy();
  } catch {
    // A Unix socket has no reset.
  }
  // A TLS socket follows its transport. Destroying it in the same tick would free it under OpenSSL's feet.
  if (!transport.destroyed) socket.destroy();
}

/**
 * Node destroys a socket at the first failed write, and with it what the peer sent before it closed: the 413 that
 * explains why. After this call a failed write goes to `failed`, and the socket lives until reading ends too.
 */
export function outliveWriteErrors(socket: Socket, failed: () => void): void {
  const spare = (done: () => void) => (error?: Error | null) => {
    if (error) failed();
    done();
  };
  const write = socket._write.bind(socket);
  const writev = socket._writev!.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, spare(done));
  socket._writev = (chunks, done) => writev(chunks, spare(done));
}

/** With no write ahead of it, a write to a TLS socket has encrypted or copied its bytes when it returns. */
export function consumesWritesAtOnce(socket: Socket): boolean {
  return 'encrypted' in socket && socket.writableLength === 0 && socket.writableCorked === 0;
}

/**
 * Once a write has failed under TLS, the next one never completes, and `node:http2` reads nothing while it writes.
 * So a session does not notice a peer that died in the middle of a transfer. The kernel knows: this asks it.
 */
export function hasLostPeer(socket: Socket): boolean {
  const { _handle } = transportOf(socket) as Socket & {
    _handle?: { getpeername?(into: object): number } | null;
  };
  return (_handle?.getpeername?.({}) ?? 0) !== 0;
}

/**
 * An HTTP/2 stream emits 'end' after END_STREAM, but also when it is reset with NO_ERROR or loses its session.
 * Only in the first case is the end pushed before the stream is closed. The result tells whether that was so.
 * A request that came in one piece may have its end pushed before Node hands the stream over.
 */
export function watchEndStream(stream: Http2Stream): () => boolean {
  const { _readableState } = stream as Http2Stream & { _readableState: { ended: boolean } };
  let whole = _readableState.ended && !stream.closed;
  const push = stream.push.bind(stream);
  stream.push = (chunk: Buffer | null) => {
    if (chunk === null && !stream.closed) whole = true;
    return push(chunk);
  };
  return () => whole;
}

/** What a destroyed stream had received and not yet given out. */
export function unreadChunks(stream: Readable): Buffer[] {
  if (stream.readableLength === 0) return [];
  // Later versions of Node keep an array, with nulls in place of the chunks that were read.
  const { readableBuffer } = stream as Readable & { readableBuffer: Iterable<Buffer | null> };
  return [...readableBuffer].filter((chunk) => chunk !== null);
}

/**
 * Responses are written straight to the socket, because ServerResponse has no general 1xx, rewrites some bytes
 * above 0x7f, and costs more than all else. This lets `node:http` forget the request, and discard its body.
 */
export function releaseResponse(response: ServerResponse): void {
  response.emit('finish');
}

const NO_HEADERS: IncomingHttpHeaders = Object.freeze({});

/**
 * A request class for `node:http` that is handed to the 'upgrade' listener only if `isTunnel` agrees; Node alone
 * would also hand over a POST that merely offers h2c. Its `headers` are empty, which saves building them and keeps
 * Node from answering `Expect` by itself.
 */
export function rawRequestClass(isTunnel: (request: IncomingMessage) => boolean): typeof IncomingMessage {
  class RawRequest extends IncomingMessage {
    // Set by the base constructor, which runs before any field of this class could be initialised.
    declare offersUpgrade: boolean;

    get upgrade(): boolean {
      return this.offersUpgrade && isTunnel(this);
    }
    set upgrade(offered: boolean | null) {
      this.offersUpgrade = Boolean(offered);
    }
  }
  Object.defineProperty(RawRequest.prototype, 'headers', { get: () => NO_HEADERS });
  return RawRequest;
}
