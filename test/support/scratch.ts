// Folders and ports that belong to one test.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A new folder with these files in it, removed after the test. nginx's unprivileged workers can read it. */
export function scratchDir(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'hartap-'));
  chmodSync(dir, 0o755);
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return dir;
}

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
const given = new Set();

/** Has a Node server listen on loopback until the test ends. Gives its port. */
export async function listen(server, host = '127.0.0.1', port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(host.startsWith('/') ? server.listen(host) : server.listen(port, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}
