// Loopback ports: one that is free, and whether one accepts.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const given = new Set();

/**
 * A port for a program that cannot take port 0. It lies below the kernel's ephemeral range, so no outgoing
 * connection takes it first, and in a block that no other test worker draws from.
 */
export async function freePort() {
  const block = 10_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 4) * 5_000;
  for (let tries = 0; tries < 100; tries++) {
    const port = block + randomInt(5_000);
    if (given.has(port)) continue;
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
      await once(server.close(), 'close');
      given.add(port);
      return port;
    } catch {
      // In use.
    }
  }
  throw new Error('found no free port');
}

/** `where` is a port or a socket's path. */
export function accepts(where) {
  return new Promise((resolve) => {
    const socket = typeof where === 'number' ? connect(where, '127.0.0.1') : connect(where);
    socket.on('error', () => resolve(false));
    socket.on('connect', () => resolve(Boolean(socket.destroy())));
  });
}
