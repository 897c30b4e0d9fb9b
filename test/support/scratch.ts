// Folders and servers that belong to one test.
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onFinished } from './lifetime.js';

/** A new folder with these files in it, removed after the test. nginx's unprivileged workers can read it. */
export function scratchDir(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'hartap-'));
  chmodSync(dir, 0o755);
  onFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), content);
  }
  return dir;
}

/** Has a Node server listen on loopback until the test ends. Gives its port. */
export async function listen(server, host = '127.0.0.1', port = 0) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(host.startsWith('/') ? server.listen(host) : server.listen(port, host), 'listening');
  onFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}
