/** Every place where the data path relies on more than Node documents. Each has its test in node-internals.test.ts. */
import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';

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
 * Writes bytes that the caller will overwrite. Without TLS they go straight to the descriptor, which spares a small
 * message the cost of Node's stream and its request object. The socket gets a copy of what must wait.
 */
export function writeLent(socket: Socket, bytes: Buffer, onWritten?: () => void): void {
  if (consumesWritesAtOnce(socket)) return void socket.write(bytes, onWritten);
  const descriptor = socket.writableLength === 0 && !('encrypted' in socket) ? descriptorOf(socket) : -1;
  let written = 0;
  try {
    if (descriptor !== -1) written = writeSync(descriptor, bytes);
  } catch {
    // It is full or broken. The socket finds out which.
  }
  if (written < bytes.length) socket.write(Buffer.from(bytes.subarray(written)), onWritten);
  else onWritten?.();
}

/**
 * After each chunk a stream schedules a tick to ask for more, which a socket gives unasked. Saying that such a tick is
 * already due saves a few percent of a small request. Call this outside a read, where one may really be due.
 */
export function skipReadAhead(socket: Socket): void {
  (socket as Socket & { _readableState: { readingMore: boolean } })._readableState.readingMore = true;
}

/**
 * Once a write has failed under TLS, the next one never completes, and the reset that caused it reads as a half-close.
 * The kernel knows whether the peer is gone: this asks it.
 */
export function hasLostPeer(socket: Socket): boolean {
  const { _handle } = transportOf(socket) as Socket & {
    _handle?: { getpeername?(into: object): number } | null;
  };
  return (_handle?.getpeername?.({}) ?? 0) !== 0;
}
